"""The shedding component: its options, checks and description."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd

from bayestag import distributions
from bayestag.components.base import Component, Context, Part
from bayestag.priors import Proportion, Rate, resolve, resolve_or
from bayestag.tables import Source, double_tags

if TYPE_CHECKING:
    from bayestag.graph.builder import Graph


class Shedding(Component):
    """Tags that fall out. A tag is still on at time t with chance (1 - immediate) exp(-rate t).

    Parameters
    ----------
    data : table, optional
        Returns of double-tagged fish.
    immediate : float or Prior, optional
        The proportion shed at once. With `data`, its prior.
    rate : float or Prior, optional
        The continuing instantaneous rate, per time unit. With `data`, its prior.
    curve : {"constant", "immediate"}
        ``immediate`` has no continuing loss.
    """

    section: ClassVar[str] = "shedding"
    positional: ClassVar[tuple[str, ...]] = ("data",)

    data: Source | None = None
    immediate: Proportion | None = None
    rate: Rate | None = None
    curve: Literal["constant", "immediate"] = "constant"

    def prepare(self, context: Context) -> SheddingPart:
        """Read and check the double-tag returns, if any."""
        return SheddingPart(self, context)


class SheddingPart(Part):
    """Shedding, ready to build.

    Attributes
    ----------
    typical_time : float
        The mean time at liberty, which scales the default prior of the rate.
    undated : tuple of ndarray, optional
        Times, and the share of single-tag returns at each, over which undated fish are averaged.
    """

    def __init__(self, options: Shedding, context: Context) -> None:
        super().__init__(context)
        self.options = options
        self.returns: pd.DataFrame | None = None
        self.undated: tuple[np.ndarray, np.ndarray] | None = None
        self.typical_time = 1.0
        self.rate_identified = True
        if options.curve == "immediate" and options.rate not in (None, 0):
            raise options.refuse("rate", 'curve = "immediate" has no rate.', "Remove one of them.")
        if options.data is not None:
            self._read(options.data)
            return
        if options.immediate is None and options.rate is None:
            cause = "Shedding has neither data nor a value."
            raise options.refuse("", cause, "Give data, or immediate and rate.")
        self.priors["immediate_shedding"] = resolve(options.immediate or 0.0, "proportion")
        self.priors["shedding_rate"] = resolve(options.rate or 0.0, "rate")

    def _read(self, source: Source) -> None:
        options, needs = self.options, self.context.attrition
        table = self.context.read(source, "double tags", double_tags.COLUMNS)
        self.returns = returns = double_tags.read_double_tags(table, self.context.time_unit)
        fish = (returns.two_tags + returns.one_tag).to_numpy()
        dated = returns.time.notna().to_numpy()
        if not dated.all() and needs is not None and needs.single_tag_returns.any():
            weights = needs.single_tag_returns / needs.single_tag_returns.sum()
            self.undated = np.arange(needs.ages) + 0.5, weights
            self.typical_time = float(self.undated[0] @ weights)
            self.notes.append(
                f"{fish[~dated].sum():,} undated double-tag returns are averaged over the times "
                "at liberty of the single-tagged fish."
            )
        elif dated.any() and not dated.all():
            self.notes.append(
                f"{fish[~dated].sum():,} undated double-tag returns are averaged over the times "
                "at liberty of the dated ones."
            )
        if dated.any():
            self.typical_time = float(np.average(returns.time[dated], weights=fish[dated])) or 1.0
        rate = resolve_or(options.rate, "rate", distributions.gamma(1, 5 * self.typical_time))
        if options.curve == "immediate":
            rate = distributions.fixed(0)
        self.priors = {
            "immediate_shedding": resolve_or(
                options.immediate, "proportion", distributions.beta(1, 4)
            ),
            "shedding_rate": rate,
        }
        self.rate_identified = dated.sum() > 1 or self.priors["immediate_shedding"].fixed
        if not dated.any() and self.undated is None and rate.centre > 0:
            raise options.refuse(
                "curve",
                f"{table.label} has no times at liberty, so only an average retention is identified.",
                'Set curve = "immediate" to estimate it, or give the times.',
            )
        if not self.rate_identified and not rate.fixed:
            self.notes.append(
                "The double tags give only the loss at one average time, so the priors decide "
                "how it is split between immediate and continuing shedding."
            )
            self.notes_for_ml.append("The shedding rate is not identified, so it is not estimated.")
        self.cells["one_tag"] = returns.assign(observed=returns.one_tag, trials=fish)
        self.sample_size = int(fish.sum()), "returned double-tagged fish"
        self.facts["double-tag returns"] = (
            f"{returns.two_tags.sum():,} with two tags, {returns.one_tag.sum():,} with one"
        )

    def most_passed(self) -> float:
        """Return the largest plausible share of tags that stays on at first."""
        return float(1 - self.priors["immediate_shedding"].quantile(0.001))

    def build(self, graph: Graph) -> None:
        """Add shedding to the graph."""
        from bayestag.components.shedding.build import build

        build(graph, self)
