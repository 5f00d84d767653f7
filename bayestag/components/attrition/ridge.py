"""The sampler's coordinates for the ridge along which M and F trade off as reporting changes."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.functions import Tensor
from bayestag.backend.graph import Coordinates, Graph

_NAMES = ("natural_mortality", "fleet_fishing_mortality", "reporting_rate")
_BEND = 0.15
_VAGUE = 0.3  # the width of a reporting prior's 95% interval


def sample_total(graph: Graph, fishing: Tensor, rough: float) -> None:
    """Sample Z in place of M, given a rough F that does not depend on M."""
    natural = graph.unknowns.get("natural_mortality")
    if natural is None or natural.priors[0].family == "uniform":
        return
    log_total = natural.variable.type()
    share = fishing * pt.exp(-log_total)
    # M = Z - F, bent so that it stays above 0.
    rest = _BEND * pt.softplus((1 - share) / _BEND)
    log_jacobian = log_total + pt.log(rest + share * pt.sigmoid((1 - share) / _BEND))
    value = {natural.variable: pt.exp(log_total) * rest}
    graph.sample_as(Coordinates([log_total], [np.log(1.5 * rough)], value, log_jacobian))


def sample_along_ridge(graph: Graph, rough_natural: float, rough: float) -> None:
    """Sample Z, the share of deaths that are reported, and the harvest ratio.

    The returns fix the first two and say nothing of the third, which would be a thin, curved
    ridge in M, F and the reporting rate.
    """
    if not all(name in graph.unknowns for name in _NAMES):
        return
    natural, fishing, rate = (graph.unknowns[name] for name in _NAMES)
    prior, bounded = (
        rate.priors[0],
        "uniform" in (natural.priors[0].family, fishing.priors[0].family),
    )
    if rate.role != "stated" or bounded or np.ptp(prior.quantile([0.025, 0.975])) < _VAGUE:
        return
    low, high = prior.parameters if prior.family == "uniform" else (0.0, 1.0)
    count, point = fishing.start.size, pt.dvector(shape=(fishing.start.size + 2,))
    total, reported, place = pt.exp(point[0]), high * pt.sigmoid(point[1]), pt.sigmoid(point[2])
    least, most = reported / high, pt.minimum(1.0, reported / low) if low else 1.0
    harvest = least + (most - least) * place
    shares = pt.exp(pt.concatenate([pt.zeros(1), point[3:]]))
    shares /= shares.sum()
    values = (total * (1 - harvest), total * harvest * shares, reported / harvest)
    slopes = reported * (1 - least) * (most - least) * place * (1 - place) / harvest
    log_jacobian = (
        2 * point[0] + pt.log(slopes) + (count - 1) * pt.log(total * harvest) + pt.log(shares).sum()
    )
    start = np.append(
        [np.log(rough_natural + rough), np.log(rough / rough_natural)], np.zeros(count)
    )
    variables = [one.variable for one in (natural, fishing, rate)]
    typed = [one.type.filter_variable(value) for one, value in zip(variables, values, strict=True)]
    graph.sample_as(
        Coordinates([point], [start], dict(zip(variables, typed, strict=True)), log_jacobian)
    )
