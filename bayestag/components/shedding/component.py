"""The shedding component, as users state it and as the rest of the package uses it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayestag.components.base import Context, Difference, scaled, simulated_table
from bayestag.components.shedding import comparison
from bayestag.components.shedding.curves import (
    BOTH_RETURNED,
    PAIR_REPORTING,
)
from bayestag.components.shedding.data import GROUP, GROUP_SD, POSITION, SheddingData
from bayestag.components.shedding.options import SheddingOptions
from bayestag.components.views import SheddingView
from bayestag.core.units import periods_per_year

if TYPE_CHECKING:
    import xarray as xr

    from bayestag.backend.graph import Graph


class Shedding(SheddingOptions):
    """Tags that fall out. By default one is still on with chance (1 - immediate) exp(-rate t).

    Parameters
    ----------
    data : table, optional
        Returns of double-tagged fish.
    immediate : float or Prior, optional
        The proportion shed at once. With `data`, its prior.
    rate : float or Prior, optional
        The continuing instantaneous rate, per time unit. With `data`, its prior.
    curve : {"constant", "immediate", "gamma", "weibull"}
        ``immediate`` has no continuing loss; ``gamma`` is Kirkwood's rate that varies between tags.
    shape : float or Prior, optional
        Of the gamma or Weibull curve.
    published : str, optional
        A paper's estimate, such as ``"hampton-1997"``, as the prior of `immediate` and `rate`.
    undated : {"average", "own_group", "leave_out"}
        What becomes of returns with no time at liberty. Beside attrition, "average" gives them
        the times of its returns, and "own_group" those of their group's dated fish, if any.
    undated_times : {"double_tags", "single_tags"}
        Whose times those are, where attrition has cohorts with two tags.
    by : str, optional
        A column of groups, such as species or tagger.
    pooling : {"separate", "pooled", "partial"}
        Whether the groups have their own curves, share one, or vary about a typical one.
    group : str, optional
        The group whose curve is the overall one, which attrition uses.
    group_sd : float or Prior, optional
        Under partial pooling, the sd of the groups' log hazards.
    position_effect : {"none", "rate", "immediate", "both"}, optional
        What differs between the two tag positions: Gaertner and Hallier's models A1 to A4.
    position : str, optional
        The position in which single tags are placed.
    pairs : {"dependent", "independent", "souvenir"}
        Whether a fish's two tags are reported together, each by itself, or one may be kept.
    independence : float, optional
        Hampton's coefficient, from 0 (dependent) to 1 (independent). It is never estimated.
    reporting_rate : float or Prior, optional
        The chance that a tag is reported. Needed unless pairs are dependent or souvenirs.
    both_returned : float or Prior, optional
        With souvenirs, the chance that a finder returns both tags.

    Examples
    --------
    >>> fish = pd.DataFrame({"days": [55, 452], "two_tags": [32, 14], "one_tag": [10, 8]})
    >>> fit = bt.TagModel(shedding=bt.Shedding(fish), time_unit="year").fit("ml")
    >>> fit.to_frame().set_index("quantity").estimate.round(2).head(2).to_dict()
    {'immediate_shedding': 0.12, 'shedding_rate': 0.1}
    """

    def prepare(self, context: Context) -> SheddingPart:
        """Read and check the double-tag returns, if any."""
        self.check_keys()
        return SheddingPart(self, context)


class SheddingPart(SheddingData, SheddingView):
    """Shedding, ready to build, simulate and compare."""

    accounted_for = comparison.ACCOUNTED_FOR

    def values(self, draws: xr.Dataset, place: Mapping[str, str]) -> dict[str, np.ndarray]:
        """Return each quantity as (draw, 1), for the labels in `place` or else overall."""
        found = {}
        for name in self.priors.keys() - {GROUP_SD}:
            names = [name + end for end in ("_by_curve", "_by_group") if place]
            own = next(draws[one] for one in (*names, name) if one in draws)
            chosen = {axis: label for axis, label in place.items() if axis in own.dims}
            found[name] = own.sel(chosen).to_numpy().reshape(-1, 1)
        return found

    def kept(self, values: Mapping[str, np.ndarray], times: ArrayLike) -> np.ndarray:
        """Return the chance that one tag is still on, as (draw, time), from `values`."""
        year, time = periods_per_year(self.context.time_unit), np.asarray(times, dtype=float)
        return np.exp(self.curve.log_retention(np, values, time, year))

    def retention(self, draws: xr.Dataset, times: ArrayLike) -> dict[str, np.ndarray]:
        """Return the chance that one tag is still on, as (draw, time), for each curve.

        `times` are in the time unit. The keys are the summary's groups of ``retention_1yr``.
        """
        labels = {GROUP: self.groups, POSITION: self.positions}
        places = [*itertools.product(*(labels[axis] for axis in self.axes))] if self.axes else []
        return {
            " / ".join(place): self.kept(
                self.values(draws, dict(zip(self.axes, place, strict=False))), times
            )
            for place in [()] * self.has_overall + places
        }

    @property
    def reported_singly(self) -> bool:
        """See `SheddingView`."""
        return PAIR_REPORTING in self.priors

    def curve_labels(self) -> dict[str, list[str]]:
        """See `SheddingView`."""
        named = {GROUP: ("group", self.groups), POSITION: ("position", self.positions)}
        return dict(named[axis] for axis in self.axes)

    def overall_labels(self) -> dict[str, str | None]:
        """See `SheddingView`."""
        chosen = {"group": self.group, "position": self.position}
        return {
            axis: None if (index := chosen[axis]) is None else names[index]
            for axis, names in self.curve_labels().items()
        }

    def apparent_loss(
        self, draws: xr.Dataset, group: str, side: int | None, times: ArrayLike
    ) -> np.ndarray:
        """See `SheddingView`."""
        place = {GROUP: group} if GROUP in self.axes else {}
        sides = (
            [{}, {}] if side is None else [{POSITION: self.positions[i]} for i in (side, 1 - side)]
        )
        own, other = (self.values(draws, place | one) for one in sides)
        rate = own.get(PAIR_REPORTING, 1.0)
        seen = rate / (self.options.coefficient * (1 - rate) + rate)
        here, there = (seen * self.kept(values, times) for values in (own, other))
        whole = own.get(BOTH_RETURNED, 1.0)
        both, other_only = whole * here * there, there * (1 - here * (1 + whole) / 2)
        return np.divide(other_only, other_only + both, out=np.ones_like(both), where=both > 0)

    def pair_reporting(self, draws: xr.Dataset) -> np.ndarray | None:
        """See `SheddingView`."""
        return draws[PAIR_REPORTING].to_numpy() if PAIR_REPORTING in draws else None

    def borrowed_time(self, group: str) -> float | None:
        """See `SheddingView`."""
        if self.undated is None or group not in self.timed_by_attrition:
            return None
        return float(np.dot(*self.undated))

    def build(self, graph: Graph) -> None:
        """Add shedding to the graph."""
        from bayestag.components.shedding.build import build

        build(graph, self)

    def resized(self, total: float) -> dict[str, np.ndarray]:
        """Return `total` fish, at the same times and in the same groups."""
        return {"one_tag_trials": scaled(self.cells["one_tag"].trials, total)}

    def simulated(self, settings: dict[str, Any], drawn: dict[str, np.ndarray]) -> None:
        """Put simulated double tags into the study's keys."""
        if (cells := self.cells.get("one_tag")) is None:
            return
        one = drawn["one_tag_observed"]
        counts = {"both": drawn["one_tag_trials"] - one, "one": one}
        if len(self.positions) == 2:
            first = drawn["first_only"]
            counts |= dict(zip(self.positions, (first, counts.pop("one") - first), strict=True))
        group = {self.options.by: cells.group} if self.options.by else {}
        table = pd.concat(
            cells[["time"]].assign(**group, retained=outcome, count=count)
            for outcome, count in counts.items()
        )
        table = table[table["count"] > 0].sort_index(kind="stable")
        settings["shedding"]["data"] = simulated_table("double tags", table)

    def shared_units(self, parts: Sequence[Any]) -> Any:
        """Return the returned fish that all these models fit."""
        return comparison.shared_units(parts)

    def differences(self, larger: Any) -> Iterator[Difference]:
        """Yield how this differs from a model that may nest it."""
        return comparison.differences(self, larger)
