"""The parameters of the retention curve, by group and position, and how they are sampled."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Coordinates, Graph, Scale
from bayestag.components import terms
from bayestag.components.shedding.curves import (
    BOTH_RETURNED,
    IMMEDIATE,
    PAIR_REPORTING,
    RATE,
    SHAPE,
)
from bayestag.components.shedding.data import GROUP, GROUP_SD, POSITION, SheddingData
from bayestag.components.shedding.identify import share_lost


@dataclass
class Parameters:
    """Each quantity's tensor, and which of group and position are its axes."""

    values: dict[str, Tensor] = field(default_factory=dict)
    axes: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def at(self, group: Tensor, position: int) -> dict[str, Tensor]:
        """Return the values for one position, and one group or a vector of groups."""
        found = {}
        for name, value in self.values.items():
            value = value[..., position] if POSITION in self.axes[name] else value
            found[name] = value[group] if GROUP in self.axes[name] else value
        return found

    def over(self, axes: tuple[str, ...]) -> dict[str, Tensor]:
        """Return the values, ready to broadcast over these axes."""
        return {name: _along(value, self.axes[name], axes) for name, value in self.values.items()}


def _along(value: Tensor, own: tuple[str, ...], axes: tuple[str, ...]) -> Tensor:
    return value.dimshuffle([own.index(axis) if axis in own else "x" for axis in axes])


def _sample_total_and_split(
    graph: Graph, immediate: Tensor, rate: Tensor, time: float, loss: np.ndarray
) -> None:
    """Straighten the ridge along which immediate and continuing loss trade off."""
    log_total, split = immediate.type(), immediate.type()
    at_once, later = pt.exp(log_total) * pt.sigmoid(split), pt.exp(log_total) * pt.sigmoid(-split)
    graph.sample_as(
        Coordinates(
            [log_total, split],
            [np.log(loss), np.zeros_like(loss)],
            {immediate: -pt.expm1(-at_once), rate: later / time},
            pt.sum(pt.log(at_once) + pt.log(later / time) - at_once),
        )
    )


def _by_group(part: SheddingData, returns: pd.DataFrame) -> list[pd.DataFrame]:
    return [returns[returns.group == label] for label in part.groups]


def _rough_hazards(rows: pd.DataFrame, part: SheddingData) -> dict[str, tuple[float, float]]:
    """Return one group's hazards, and the information on their logs, to place the sampler.

    Lost tags are taken as Poisson counts, and shared out between the two causes by iteration.
    """
    time = rows.time.fillna(part.typical_time).to_numpy()
    one, tags = rows.one_tag.to_numpy(), (2 * rows.two_tags + rows.one_tag).to_numpy()
    exposure = np.array([tags, tags * time]).T
    half = np.array([1.0, part.typical_time])
    free = np.array([name in part.partly_pooled for name in (IMMEDIATE, RATE)])
    hazards = np.array([-np.log1p(-part.priors[IMMEDIATE].centre), part.priors[RATE].centre])
    hazards = np.where(free, share_lost(rows) / half, hazards)
    for _ in range(50):
        expected = exposure * hazards
        shares = expected / (expected.sum(axis=1, keepdims=True) + 1e-300)
        hazards = np.where(free, (one @ shares + 0.5) / (exposure.sum(axis=0) + half), hazards)
    joint = (shares.T * one) @ shares * np.outer(free, free)
    apart = np.diag(joint) - joint[0, 1] ** 2 / (np.diag(joint)[::-1] + 1)
    return dict(zip((IMMEDIATE, RATE), zip(hazards, apart, strict=True), strict=True))


def _add_group_effects(
    graph: Graph, part: SheddingData, returns: pd.DataFrame, found: Parameters
) -> None:
    """Multiply each group's two hazards by lognormal effects that share one sd."""
    sd = graph.parameter(GROUP_SD, part.priors[GROUP_SD], "sd", start=0.4)
    graph.report(GROUP_SD, sd, "log scale")
    hazards = {IMMEDIATE: -pt.log1p(-found.values[IMMEDIATE]), RATE: found.values[RATE]}
    rough = [_rough_hazards(rows, part) for rows in _by_group(part, returns)]
    for name in part.partly_pooled:
        own, information = np.array([each[name] for each in rough]).T
        effect = terms.pooled(
            graph,
            f"{name}_effect",
            0.0,
            sd,
            GROUP,
            crude=pt.log(own / hazards[name].mean()),
            information=information,
            independent=True,
            label="the groups' shedding",
        )
        axes = (GROUP, *found.axes[name])
        hazard = _along(hazards[name], axes[1:], axes) * _along(pt.exp(effect), axes[:1], axes)
        found.values[name] = -pt.expm1(-hazard) if name == IMMEDIATE else hazard
        found.axes[name] = axes


def _estimated(graph: Graph, part: SheddingData, returns: pd.DataFrame) -> Parameters:
    def loss(axes: tuple[str, ...]) -> np.ndarray:
        rows = _by_group(part, returns) if GROUP in axes else [returns]
        each = np.array([share_lost(one) for one in rows])
        return np.repeat(each, 2 if POSITION in axes else 1).reshape(graph.shape(axes))

    found = Parameters()
    scales: dict[str, Scale] = {RATE: "rate", SHAPE: part.curve.shape_scale}
    for name, prior in part.priors.items():
        if name in (GROUP_SD, PAIR_REPORTING):
            continue
        axes: tuple[str, ...] = ()
        if not (prior.fixed or name in part.held):
            axes = (GROUP,) * part.separate + (POSITION,) * (name in part.options.by_position)
        half = loss(axes) / 2
        starts = {IMMEDIATE: half, RATE: half / part.typical_time, BOTH_RETURNED: 1 - half}
        suffix = "_typical" if name in part.partly_pooled else "_by_group" * bool(axes)
        found.axes[name] = axes
        found.values[name] = graph.parameter(
            name + suffix,
            prior,
            scales.get(name, "proportion"),
            start=starts.get(name),
            dims=axes or None,
            role="stated" if name in part.held else "parameter",
        )
    bounded = any(part.priors[name].family in ("fixed", "uniform") for name in (IMMEDIATE, RATE))
    if not bounded and found.axes[IMMEDIATE] == found.axes[RATE]:
        immediate, rate = found.values[IMMEDIATE], found.values[RATE]
        _sample_total_and_split(graph, immediate, rate, part.typical_time, loss(found.axes[RATE]))
    if part.partly_pooled:
        _add_group_effects(graph, part, returns, found)
    return found


def add_parameters(graph: Graph, part: SheddingData) -> Parameters:
    """Add the curve's parameters, whether estimated or stated."""
    if part.returns is not None:
        return _estimated(graph, part, part.returns)
    values = {name: graph.stated(name, prior) for name, prior in part.priors.items()}
    return Parameters(values, dict.fromkeys(values, ()))
