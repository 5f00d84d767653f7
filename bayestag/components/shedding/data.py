"""Double-tag returns and the priors of shedding, read and checked."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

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
from bayestag.core import distributions
from bayestag.core.errors import choose_from
from bayestag.core.priors import resolve
from bayestag.tables import Source, double_tags, label_key

if TYPE_CHECKING:
    pass

GROUP, POSITION, GROUP_SD = "shedding_group", "tag_position", "shedding_group_sd"


class SheddingData(Part):
    """What shedding fits.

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

    data_name, size_key = "double tags", "double_tags"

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
        self.size = int(fish.sum())
        self.sample_size = self.size, "returned double-tagged fish"
        self.reads_returns = self.undated is not None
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

    def most_passed(self) -> float:
        """Return the largest plausible share of tags that stays on at first."""
        return float(1 - self.priors[IMMEDIATE].quantile(0.001))
