"""The keys of the attrition section."""

from __future__ import annotations

import datetime
from typing import Annotated, ClassVar, Literal

from pydantic import Field, field_validator

from bayestag.components.attrition.assessments.options import Mfcl, Ss3
from bayestag.components.base import Blocks, Component
from bayestag.core.limits import MOST_PERIODS
from bayestag.core.options import Settings
from bayestag.core.priors import Proportion, Rate
from bayestag.core.source import joined_to
from bayestag.tables import Source


class AttritionPriors(Settings):
    """Priors, or fixed values, that replace the defaults.

    Parameters
    ----------
    natural_mortality
        M, per period.
    population
        In the unit of the catch. With regions, that of each region.
    initial_population, recruitment
        Of the dynamic model, in the unit of the catch; recruitment is per period.
    fishing_mortality
        F per period, where it does not come from the catch.
    fishing_sd
        The sd of log F among periods, with ``fishing = "by_period"``.
    cohort_sd
        The sd of the cohorts' random effects, on the log scale.
    shape
        The negative binomial's k: a mean m has the variance m + m²/k.
    mixing_ratio
        A cohort's F while it mixes, as a multiple of the usual F.
    mixing_spread
        How much that multiple varies among cohorts.
    mortality_walk_sd, population_walk_sd
        The sd of a random walk's change over the whole study, on the log scale.
    mortality_curve_sd
        The sd of a smooth curve's change over the whole range of sizes, on the log scale.
    lorenzen_exponent
        The power of length by which M falls. It is fixed at 1 by default.
    selectivity
        Of each class below ``full_from``.
    selectivity_size, selectivity_width
        The position and width of a selectivity curve, as an age or a length.
    release_ratio
        The F of fish that are let go, as a multiple of that of kept fish.
    typical_movement
        The typical rate of movement to a neighbouring region, per period.
    movement_sd, seasonal_movement_sd
        The sd of the log rates of movement among pairs of regions, and among seasons.
    """

    natural_mortality: Rate | None = None
    population: Rate | None = None
    initial_population: Rate | None = None
    recruitment: Rate | None = None
    fishing_mortality: Rate | None = None
    fishing_sd: Rate | None = None
    cohort_sd: Rate | None = None
    shape: Rate | None = None
    mixing_ratio: Rate | None = None
    mixing_spread: Rate | None = None
    mortality_walk_sd: Rate | None = None
    mortality_curve_sd: Rate | None = None
    lorenzen_exponent: Rate | None = None
    selectivity: Rate | None = None
    selectivity_size: Rate | None = None
    selectivity_width: Rate | None = None
    release_ratio: Rate | None = None
    population_walk_sd: Rate | None = None
    typical_movement: Rate | None = None
    movement_sd: Rate | None = None
    seasonal_movement_sd: Rate | None = None


_Sizes = list[Annotated[float, Field(gt=0)]]


class NaturalMortality(Settings):
    """How natural mortality varies. A list gives the first value of each later block.

    Parameters
    ----------
    periods
        The first period of each later block of time, or "random_walk".
    ages
        The first age of each later class, in years.
    lengths
        The first length of each later class. It needs a growth curve.
    curve
        A curve in place of classes: Lorenzen's, in which M falls with length, or a smooth one.
    """

    periods: Blocks | None = None
    ages: _Sizes = Field(default_factory=list)
    lengths: _Sizes = Field(default_factory=list)
    curve: Literal["lorenzen", "smooth"] | None = None


class Selectivity(Settings):
    """How fishing mortality varies with length, where growth is given, or else with age.

    Parameters
    ----------
    full_from
        The age or length from which selectivity is 1.
    classes
        The first age or length of each later class below `full_from`.
    curve
        A curve in place of classes.
    by_fleet
        Whether each fleet has its own selectivity.
    """

    full_from: float | None = Field(None, gt=0)
    classes: _Sizes = Field(default_factory=list)
    curve: Literal["logistic", "dome"] | None = None
    by_fleet: bool = False


class Growth(Settings):
    """A von Bertalanffy curve, with its rate per period and its age in years.

    Parameters
    ----------
    asymptotic_length
        L∞, in the unit of the releases' ``length``.
    rate
        K, per period.
    age_at_zero_length
        t₀, in years.
    """

    asymptotic_length: float = Field(gt=0)
    rate: float = Field(gt=0)
    age_at_zero_length: float = 0.0


class Movement(Settings):
    """Movement among regions, which are all neighbours unless pairs of them are listed.

    Parameters
    ----------
    neighbours
        The pairs of regions between which fish move, or a list of neighbours for each region.
    seasonal
        Whether movement differs by season.
    """

    neighbours: list[tuple[str | int, str | int]] | None = None
    seasonal: bool = False

    @field_validator("neighbours", mode="before")
    @classmethod
    def _as_pairs(cls, value: object) -> object:
        if not isinstance(value, dict):
            return value
        lists = {key: one if isinstance(one, list) else [one] for key, one in value.items()}
        return [(key, other) for key, others in lists.items() for other in others]


class AttritionOptions(Component):
    """See `bayestag.Attrition`."""

    section: ClassVar[str] = "attrition"
    positional: ClassVar[tuple[str, ...]] = ("releases", "returns", "catch")

    releases: Source | None = None
    returns: Source | None = None
    catch: Source | None = None
    effort: Source | None = None
    matrix: Source | None = None
    fish: Source | None = None
    recaptures: Source | None = None
    mfcl: Mfcl | None = None
    ss3: Ss3 | None = None
    start_date: str | None = None
    unplaced: Literal["correct", "spread", "report"] = "correct"
    impossible_dates: Literal["error", "unplaced"] = "error"
    immediate_losses_counted: bool | Literal["in_priors"] | None = None
    reporting_counted: bool | None = None
    fishing: Literal["catch", "effort", "constant", "by_period"] = "catch"
    population: Literal["equilibrium", "dynamic", "random_walk"] = "equilibrium"
    likelihood: Literal["negative_binomial", "multinomial"] = "negative_binomial"
    mixing_periods: int = Field(0, ge=0, le=MOST_PERIODS)
    mixing: Literal["fitted", "removed"] | None = None
    release_timing: Literal["start", "even"] | float | None = None
    unobserved_periods: list[int | str] | None = None
    hooking_mortality: Proportion | None = None
    natural_mortality: NaturalMortality = NaturalMortality()
    selectivity: Selectivity | None = None
    age_at: Literal["start", "release"] | None = None
    growth: Growth | None = None
    movement: Movement | None = None
    mixing_reporting: Literal["estimated"] | float = "estimated"
    max_mixing_share: float | None = Field(None, gt=0, le=1)
    max_periods_at_liberty: int | None = Field(None, ge=1)
    last_period: int | str | None = None
    catch_dates: Literal["start", "end", "within"] | None = None
    catch_unit: str | None = None
    catch_cv: float = Field(0, ge=0, le=1)
    mean_weights: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    reporting_groups: Source | None = None
    repeated: Literal["error", "sum"] = "error"
    priors: AttritionPriors = AttritionPriors()

    _join = joined_to("fish")

    @field_validator("mixing_reporting", mode="before")
    @classmethod
    def _word_or_rate(cls, value: object) -> object:
        is_rate = isinstance(value, int | float) and not isinstance(value, bool) and 0 < value <= 1
        if is_rate or (isinstance(value, str) and value == "estimated"):
            return value
        remedy = 'Give "estimated", or a proportion above 0 and at most 1.'
        raise ValueError(f"{value!r} is not valid here.\n{remedy}")

    @field_validator("release_timing", mode="before")
    @classmethod
    def _word_or_fraction(cls, value: object) -> object:
        word = value.strip().lower() if isinstance(value, str) else None
        if value is None or word in ("start", "even"):
            return word
        if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1:
            return value
        remedy = 'Give "start", "even", or a fraction of the period from 0 to below 1.'
        raise ValueError(f"{value!r} is not valid here.\n{remedy}")

    @property
    def fits_mixing(self) -> bool:
        """Whether the returns during mixing are data, and not just taken off their cohorts."""
        usual = (
            self.likelihood == "negative_binomial"
            and "mixing_reporting" not in self.model_fields_set
        )
        return usual if self.mixing is None else self.mixing == "fitted"

    @property
    def size(self) -> str:
        """What the rates vary with: "age", "length" or nothing."""
        mortality = self.natural_mortality
        if not (mortality.ages or mortality.lengths or mortality.curve or self.selectivity):
            return ""
        return "age" if mortality.ages or self.growth is None else "length"

    @field_validator("start_date", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> str | None:
        # Kept as text, which a saved fit can hold.
        try:
            return (
                None if value is None else str(datetime.datetime.fromisoformat(str(value)).date())
            )
        except ValueError:
            raise ValueError(f"{value!r} is not a date.\nWrite it as 1989-07-01.") from None
