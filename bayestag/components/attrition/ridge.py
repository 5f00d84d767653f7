"""The sampler's coordinates where there is no catch and little is known of reporting."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt

from bayestag.backend.graph import Coordinates, Graph

_NAMES = ("natural_mortality", "fleet_fishing_mortality", "reporting_rate")
_VAGUE = 0.3  # the width of a reporting prior's 95% interval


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
