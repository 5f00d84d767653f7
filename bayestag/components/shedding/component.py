"""The shedding component: its returns, priors and description."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayestag.components.base import Context, Part
from bayestag.components.shedding.curves import (
    BOTH_RETURNED,
    CURVES,
    IMMEDIATE,
    PAIR_REPORTING,
    RATE,
    SHAPE,
)
from bayestag.components.shedding.identify import check_identified
from bayestag.components.shedding.options import SheddingOptions
from bayestag.components.shedding.published import PUBLISHED
from bayestag.components.views import SheddingView
from bayestag.core import distributions
from bayestag.core.errors import choose_from
from bayestag.core.priors import resolve
from bayestag.core.units import periods_per_year
from bayestag.tables import Source, double_tags, label_key

if TYPE_CHECKING:
    import xarray as xr

    from bayestag.backend.builder import Graph

GROUP, POSITION, GROUP_SD = "shedding_group", "tag_position", "shedding_group_sd"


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
    """

    def prepare(self, context: Context) -> SheddingPart:
        """Read and check the double-tag returns, if any."""
        self.check_keys()
        return SheddingPart(self, context)


class SheddingPart(Part, SheddingView):
    """Shedding, ready to build.

    Attributes
    ----------
    rows, returns : DataFrame, optional
        The table's rows that hold fish, and their sums by group and time.
    groups, positions : list of str
        The names in the table.
    group, position : int, optional
        The places among them of those that the overall curve stands for.
    typical_time : float
        The mean time at liberty, which scales the default prior of the rate.
    undated : tuple of ndarray, optional
        Times, and the share of single-tag returns at each, over which undated fish are averaged.
    stated : set of str
        The quantities whose priors are not defaults.
    held : set of str
        Those that the data do not identify, and that maximum likelihood does not estimate.
    """

    def __init__(self, options: SheddingOptions, context: Context) -> None:
        super().__init__(context)
        self.options, self.curve = options, CURVES[options.curve]
        self.rows: pd.DataFrame | None = None
        self.returns: pd.DataFrame | None = None
        self.groups: list[str] = []
        self.positions: list[str] = []
        self.group: int | None = None
        self.position: int | None = None
        self.undated: tuple[np.ndarray, np.ndarray] | None = None
        self.timed_by_attrition: list[str] = []
        self.typical_time = 1.0
        self.held: set[str] = set()
        self.priors = self._stated_priors()
        self.stated = set(self.priors)
        self.facts["curve"] = self.curve.description
        if options.data is None:
            none = distributions.fixed(0)
            self.priors = {IMMEDIATE: none, RATE: none} | self.priors
        else:
            self._read(options.data)

    @property
    def continuing(self) -> bool:
        """Whether tags can be lost after the first moment."""
        rate = self.priors.get(RATE)
        return rate is None or not rate.fixed or rate.centre > 0

    @property
    def separate(self) -> bool:
        """Whether each group has parameters of its own."""
        return bool(self.groups) and self.options.pooling == "separate"

    @property
    def partly_pooled(self) -> list[str]:
        """The quantities that vary between groups about a typical value."""
        return self._estimated((IMMEDIATE, RATE)) if self.options.pooling == "partial" else []

    @property
    def axes(self) -> tuple[str, ...]:
        """Those of group and position by which curves are listed.

        Every position model lists both positions, so that the models can be averaged.
        """
        own = self.separate and self._estimated((IMMEDIATE, RATE, SHAPE, BOTH_RETURNED))
        grouped = bool(own or self.partly_pooled)
        return (GROUP,) * grouped + (POSITION,) * (self.options.position_effect is not None)

    @property
    def has_overall(self) -> bool:
        """Whether one curve stands for the study, and is reported with no group."""
        no_group = GROUP in self.axes and self.separate and self.group is None
        return not no_group and (POSITION not in self.axes or self.position is not None)

    def _estimated(self, names: tuple[str, ...]) -> list[str]:
        free = {name for name, prior in self.priors.items() if not prior.fixed} - self.held
        return [name for name in names if name in free]

    def _stated_priors(self) -> dict[str, distributions.Distribution]:
        options, priors = self.options, {}
        if options.published is not None:
            estimate = PUBLISHED[options.published]
            priors = estimate.priors(self.context.time_unit)
            self.facts["published estimate"] = estimate.citation
            self.notes.append(
                f"Shedding priors are from {estimate.citation}. Other tags, taggers and species "
                "may shed at other rates."
            )
        for name, value in (
            (RATE, options.rate),
            (SHAPE, options.shape),
            (GROUP_SD, options.group_sd),
        ):
            if value is not None:
                priors[name] = resolve(value, "rate")
        for name, value in (
            (IMMEDIATE, options.immediate),
            (BOTH_RETURNED, options.both_returned),
            (PAIR_REPORTING, options.reporting_rate if options.coefficient else None),
        ):
            if value is not None:
                priors[name] = resolve(value, "proportion")
        if not self.curve.has_rate:
            priors[RATE] = distributions.fixed(0)
        return priors

    def _default_priors(self) -> dict[str, distributions.Distribution]:
        priors = {
            IMMEDIATE: distributions.beta(1, 4),
            RATE: distributions.gamma(1, 5 * self.typical_time),
        }
        if self.curve.shape_prior is not None:
            priors[SHAPE] = self.curve.shape_prior
        if self.options.pairs == "souvenir":
            priors |= {IMMEDIATE: distributions.fixed(0), BOTH_RETURNED: distributions.beta(2, 1)}
        if self.options.pooling == "partial":
            priors[GROUP_SD] = distributions.half_normal(1)
        return priors

    def _read(self, source: Source) -> None:
        options = self.options
        table = self.context.read(source, "double tags", double_tags.COLUMNS)
        self.rows, self.positions = double_tags.read_double_tags(
            table, self.context.time_unit, options.by, keep_undated=options.undated != "leave_out"
        )
        self.returns = returns = double_tags.added_up(self.rows)
        if options.by is not None:
            # Taggers 1, 2 and 10 stay in that order.
            self.groups = sorted(
                set(returns.group), key=lambda name: (name.isdigit() * len(name), name)
            )
        fish = returns.two_tags + returns.one_tag
        self._place_in_time(returns.group, returns.time.to_numpy(), fish.to_numpy())
        self.priors = self._default_priors() | self.priors
        check_identified(self, returns, table.label)
        self._choose_overall()
        self.cells["one_tag"] = returns.assign(observed=returns.one_tag, trials=fish)
        if options.position_effect is not None:
            known = returns.first_only + returns.second_only
            placed = returns.assign(observed=returns.first_only, trials=known)[known > 0]
            self.cells["first_position"] = placed.reset_index(drop=True)
        self.sample_size = int(fish.sum()), "returned double-tagged fish"
        self._describe(returns)

    def _place_in_time(self, group: pd.Series, time: np.ndarray, fish: np.ndarray) -> None:
        needs, dated = self.context.attrition, ~np.isnan(time)
        if not dated.all() and self.continuing:
            over = "the dated ones" + " of their group" * bool(self.groups)
            own = self.options.undated == "own_group"
            borrows = ~dated & ~(group.isin(group[dated]) & own)
            if needs is not None and needs.single_tag_returns.any() and borrows.any():
                self.timed_by_attrition = list(group[borrows])
                weights = needs.single_tag_returns / needs.single_tag_returns.sum()
                self.undated = np.arange(len(weights)) + 0.5, weights
                self.typical_time = float(self.undated[0] @ weights)
                others = f" in {', '.join(self.timed_by_attrition[:20])}, and elsewhere of {over}"
                over = "the single-tagged fish" + others * bool((~dated & ~borrows).any())
                if len(self.groups) > 1 and not own:
                    over += (
                        ", whatever their group. If groups stay at liberty for other times, as "
                        'other species do, that biases their shedding: set undated = "own_group"'
                    )
            self.notes.append(
                f"{fish[~dated].sum():,} undated double-tag returns are averaged over the times "
                f"at liberty of {over}."
            )
        if dated.any():
            self.typical_time = float(np.average(time[dated], weights=fish[dated])) or 1.0

    def _place(self, key: str, names: list[str], needed: bool) -> int | None:
        """Return the place among `names` of the one that the key names."""
        if (given := getattr(self.options, key)) is not None:
            keys = [label_key(name) for name in names]
            if label_key(given) not in keys:
                cause = f"The double tags have no {key} '{given}'."
                raise self.options.refuse(key, cause, choose_from(given, names))
            return keys.index(label_key(given))
        if len(names) == 1:
            return 0
        if needed and self.context.attrition is not None:
            cause = f"Shedding differs by {key}, and attrition needs one curve."
            remedy = f"Name the {key} of the single tags, one of: {', '.join(names[:20])}."
            raise self.options.refuse(key, cause, remedy)
        return None

    def _choose_overall(self) -> None:
        self.group = self._place("group", self.groups, GROUP in self.axes)
        self.position = self._place("position", self.positions, bool(self.options.by_position))
        if self.position is None and self.context.attrition is not None:
            self.position = 0
        if not self.axes or not self.has_overall:
            return
        words = []
        if GROUP in self.axes:
            named = self.group is not None and f"the group '{self.groups[self.group]}'"
            words.append(named or "the median group")
        if self.options.by_position and self.position is not None:
            words.append(f"the position '{self.positions[self.position]}'")
        if words:
            self.notes.append(f"The overall shedding is that of {' and '.join(words)}.")

    def _describe(self, returns: pd.DataFrame) -> None:
        options, total = self.options, returns[double_tags.COUNTS].sum()
        self.facts["double-tag returns"] = (
            f"{total.two_tags:,} with two tags, {total.one_tag:,} with one"
        )
        if self.groups:
            self.facts["groups"] = f"{len(self.groups):,} by {options.by}; {options.pooling}"
        if self.positions:
            counts = zip((total.first_only, total.second_only), self.positions, strict=False)
            self.facts["tag left"] = ", ".join(f"{count:,} {name}" for count, name in counts)
        if options.position_effect is not None:
            self.facts["differs by position"] = " and ".join(options.by_position) or "nothing"
        if options.pairs == "souvenir":
            self.facts["pairs"] = "a finder may keep one tag; none is shed at once"
        elif options.coefficient:
            self.facts["pairs"] = f"coefficient of independence {options.coefficient:g}"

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

    def most_passed(self) -> float:
        """Return the largest plausible share of tags that stays on at first."""
        return float(1 - self.priors[IMMEDIATE].quantile(0.001))

    def build(self, graph: Graph) -> None:
        """Add shedding to the graph."""
        from bayestag.components.shedding.build import build

        build(graph, self)
