"""An experiment that has not been run yet: its sizes, and the true values to suppose."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayestag.core.limits import MOST_PERIODS
from bayestag.core.options import Options, Settings
from bayestag.core.units import TimeUnit
from bayestag.model import TagModel
from bayestag.study import keys_of, placed_in
from bayestag.tables.limits import LARGEST_COUNT

_Count = Annotated[int, Field(ge=0, le=LARGEST_COUNT // MOST_PERIODS * 10)]
_Loss = Annotated[float, Field(ge=0, lt=1)]


class _Truth(Settings):
    """The true values of a planned experiment.

    Parameters
    ----------
    natural_mortality
        M, per period.
    population
        In the unit of the catch.
    fishing_mortality
        F per period, in place of a catch and a population.
    immediate_shedding, tagging_mortality
        The proportions that shed their tag, and that die, at once.
    shedding_rate
        The continuing rate of shedding, per period.
    reporting_rate
        The proportion of recovered tags that is reported.
    cohort_sd, shape
        The scatter between cohorts, and between cells. By default that of the skipjack returns.
    """

    natural_mortality: float = Field(gt=0)
    population: float | None = Field(None, gt=0)
    fishing_mortality: float | None = Field(None, gt=0)
    immediate_shedding: _Loss = 0.0
    shedding_rate: float = Field(0.0, ge=0)
    reporting_rate: float = Field(1.0, gt=0, le=1)
    tagging_mortality: _Loss = 0.0
    # The scatter of the skipjack returns: a plan that supposes none promises too much.
    cohort_sd: float = Field(0.42, ge=0)
    shape: float = Field(4.7, gt=0)


class Plan(Options):
    """A tagging experiment to simulate. In a file, this is the section ``[plan]``.

    Parameters
    ----------
    time_unit : {"day", "month", "quarter", "year"}
        The length of a period.
    periods : int
        How long returns are collected.
    releases : list of int
        Fish released in periods 1, 2, ...
    truth : dict
        ``natural_mortality`` (per period), and ``population`` (with `catch`) or else
        ``fishing_mortality``. Optionally ``immediate_shedding``, ``shedding_rate``,
        ``reporting_rate`` and ``tagging_mortality`` (no loss by default), and ``cohort_sd``
        and ``shape`` (0.42 and 4.7 by default, as for skipjack).
    catch : float or list of float, optional
        In each period, in the unit of the population.
    double_tags, seeded, held : int
        Double-tagged fish that come back, tags seeded, and fish in holding trials.
        A loss with no such data is taken as known.
    mixing_periods, likelihood, catch_unit, title
        As in `Attrition` and `TagModel`.

    Examples
    --------
    >>> truth = {"natural_mortality": 0.2, "fishing_mortality": 0.1}
    >>> plan = bt.Plan(time_unit="year", periods=5, releases=[500, 500], truth=truth)
    >>> list(bt.simulate(plan, seed=1).model.parts)
    ['shedding', 'reporting', 'tagging_mortality', 'attrition']
    """

    section: ClassVar[str] = "plan"

    time_unit: TimeUnit
    periods: int = Field(ge=2, le=MOST_PERIODS // 5)
    releases: list[_Count] = Field(min_length=1)
    truth: _Truth
    catch: list[Annotated[float, Field(ge=0)]] | None = None
    double_tags: _Count = 0
    seeded: _Count = 0
    held: _Count = 0
    mixing_periods: int = Field(0, ge=0)
    likelihood: Literal["negative_binomial", "multinomial"] = "negative_binomial"
    catch_unit: str | None = None
    title: str = "Planned experiment"

    @field_validator("catch", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | float) else value

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)
        given = [self.catch is not None, self.truth.population is not None]
        if not (all(given) if self.truth.fishing_mortality is None else not any(given)):
            remedy = "Give catch and population, or else fishing_mortality."
            raise self.refuse("truth", "Nothing, or more than one thing, sets the fishing.", remedy)
        if self.catch is not None and len(self.catch) not in (1, self.periods):
            cause = f"There are {len(self.catch)} catches for {self.periods} periods."
            raise self.refuse("catch", cause, "Give one number, or one for each period.")
        if self.double_tags and not (self.truth.immediate_shedding or self.truth.shedding_rate):
            remedy = "Give immediate_shedding or shedding_rate under truth, or remove this key."
            raise self.refuse("double_tags", "These measure shedding, but no tag is shed.", remedy)
        if len(self.releases) > self.periods:
            raise self.refuse("releases", "These run past the last period.", "Raise periods.")
        if not len(self._fished_after_mixing()):
            cause = "No mixed, tagged fish would ever be fished."
            raise self.refuse("periods", cause, "Raise periods, the releases or the catch.")

    def _catch(self) -> np.ndarray:
        return np.broadcast_to(self.catch or 1.0, self.periods)

    def _first_release(self) -> int:
        return next(
            (place for place, fish in enumerate(self.releases, 1) if fish), self.periods + 1
        )

    def _fished_after_mixing(self) -> np.ndarray:
        fished = np.flatnonzero(self._catch()) + 1
        return fished[fished >= self._first_release() + self.mixing_periods]

    def _double_tags(self) -> pd.DataFrame:
        """Return the fish at the times at which they are expected back, with stand-in outcomes."""
        truth, time = self.truth, np.arange(self.periods) + 0.5
        fishing = truth.fishing_mortality or self._catch().mean() / (truth.population or 1)
        followed = np.pad(np.cumsum(self.releases), (0, self.periods), "edge")[: self.periods][::-1]
        expected = np.cumsum(followed * np.exp(-(truth.natural_mortality + fishing) * (time - 0.5)))
        fish = np.diff(np.rint(expected / expected[-1] * self.double_tags), prepend=0).astype(int)
        one = np.diff(np.ceil(np.cumsum(fish) / 4), prepend=0).astype(int)
        return pd.DataFrame({"time": time, "two_tags": fish - one, "one_tag": one})

    def template(self) -> tuple[TagModel, dict[str, float]]:
        """Return a model of this shape, whose counts are only stand-ins, and its true values."""
        truth, periods = self.truth, np.arange(1, self.periods + 1)
        true = truth.model_dump(exclude_none=True)
        releases = pd.DataFrame(
            {"period": periods[: len(self.releases)], "released": self.releases}
        )
        one_return = [[self._first_release(), self._fished_after_mixing()[-1], 1]]
        attrition: dict[str, Any] = {
            "releases": releases[releases.released > 0],
            "returns": pd.DataFrame(one_return, columns=["release_period", "period", "returned"]),
            "likelihood": self.likelihood,
            "mixing_periods": self.mixing_periods,
            "catch_unit": self.catch_unit,
            "last_period": self.periods,
            "release_timing": "start",
        }
        if self.catch is None:
            attrition["fishing"] = "constant"
            true["fleet_fishing_mortality"] = true.pop("fishing_mortality")
        else:
            attrition["catch"] = pd.DataFrame({"period": periods, "catch": self._catch()})
        if self.likelihood == "multinomial":
            del true["cohort_sd"], true["shape"]
        seeding = pd.DataFrame({"seeded": [self.seeded], "returned": [self.seeded]})
        holding = pd.DataFrame({"held": [self.held], "died": [0]})
        settings = {
            "title": self.title,
            "time_unit": self.time_unit,
            "attrition": attrition,
            "shedding": {"data": self._double_tags()}
            if self.double_tags
            else {"immediate": truth.immediate_shedding, "rate": truth.shedding_rate},
            "reporting": {"seeding": seeding} if self.seeded else {"rate": truth.reporting_rate},
            "tagging_mortality": {"holding": holding}
            if self.held
            else {"immediate": truth.tagging_mortality},
        }
        model = TagModel.from_settings(settings)
        # While they mix, the tags are supposed to be caught as mixed ones are.
        own = {name: one.label for name, one in model.graph.unknowns.items() if one.incidental}
        return model, true | {name: 1.0 if "ratio" in label else 0.5 for name, label in own.items()}


def read_plan(path: str | os.PathLike[str]) -> Plan | None:
    """Return the plan in a file that holds only a ``[plan]`` section; None for anything else."""
    if not os.path.isfile(path):
        return None
    keys, lines = keys_of(Path(path))
    if list(keys) != ["plan"] or not isinstance(keys["plan"], dict):
        return None
    with placed_in(Path(path), lines):
        return Plan(**keys["plan"])
