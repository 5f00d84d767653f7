"""The keys of the attrition section."""

from __future__ import annotations

import datetime
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import Field, field_validator

from bayestag.components.base import Component
from bayestag.core.limits import MOST_PERIODS
from bayestag.core.options import Settings
from bayestag.core.priors import Rate
from bayestag.core.source import joined_to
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


class Mfcl(Settings):
    """The files of a MULTIFAN-CL assessment, and the part of it to fit. No list means all."""

    tag: Path
    frq: Path
    ini: Path
    regions: list[int] = Field(default_factory=list)
    programmes: list[str] = Field(default_factory=list)
    leave_out_fisheries: list[int] = Field(default_factory=list)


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
    start_date: str | None = None
    unplaced: Literal["correct", "report"] = "correct"
    impossible_dates: Literal["error", "unplaced"] = "error"
    immediate_losses_counted: bool | None = None
    fishing: Literal["catch", "effort", "constant", "by_period"] = "catch"
    population: Literal["equilibrium", "dynamic"] = "equilibrium"
    likelihood: Literal["negative_binomial", "multinomial"] = "negative_binomial"
    mixing_periods: int = Field(0, ge=0, le=MOST_PERIODS)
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
