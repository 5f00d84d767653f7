"""The keys of the attrition section."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from bayestag.components.base import Component
from bayestag.limits import MOST_PERIODS
from bayestag.options import Settings
from bayestag.priors import Rate
from bayestag.tables import Source


class AttritionPriors(Settings):
    """Priors, or fixed values, that replace the defaults."""

    natural_mortality: Rate | None = None
    population: Rate | None = None
    initial_population: Rate | None = None
    recruitment: Rate | None = None
    fishing_mortality: Rate | None = None
    fishing_sd: Rate | None = None
    cohort_sd: Rate | None = None
    shape: Rate | None = None


class AttritionOptions(Component):
    """See `bayestag.Attrition`."""

    section: ClassVar[str] = "attrition"
    positional: ClassVar[tuple[str, ...]] = ("releases", "returns", "catch")

    releases: Source
    returns: Source
    catch: Source | None = None
    effort: Source | None = None
    fishing: Literal["catch", "effort", "constant", "by_period"] = "catch"
    population: Literal["equilibrium", "dynamic"] = "equilibrium"
    likelihood: Literal["negative_binomial", "multinomial"] = "negative_binomial"
    mixing_periods: int = Field(0, ge=0, le=MOST_PERIODS)
    max_periods_at_liberty: int | None = Field(None, ge=1)
    last_period: int | None = None
    catch_unit: str | None = None
    catch_cv: float = Field(0, ge=0, le=1)
    mean_weights: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    reporting_groups: Source | None = None
    repeated: Literal["error", "sum"] = "error"
    priors: AttritionPriors = AttritionPriors()
