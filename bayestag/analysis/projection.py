"""The equilibrium population under other catches, by Hampton's (1992) model 2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayestag.backend.functions import evaluate
from bayestag.backend.likelihood import likelihood_of
from bayestag.core.errors import choose_from, refuse
from bayestag.inference.maximum_likelihood import estimate, uncertainty
from bayestag.tables import label_key

if TYPE_CHECKING:
    from bayestag.fit import Fit
    from bayestag.model import TagModel

_PRESENT = ("present_mortality", "present_population", "replacement", "present_deaths")
_DRAWS = 4000
_MOST_STEPS, _COLLAPSED = 300, 30.0


def check_can_project(model: TagModel, multiples: Sequence[float] | None) -> None:
    """Refuse a projection that cannot be made."""
    if "replacement" not in (graph := model.graph):
        raise refuse("This model has no population.", 'Use attrition with fishing = "catch".')
    if not evaluate([graph["present_catch"]], {}, 1)[0].any():
        cause = "The last periods have no catch to take multiples of."
        raise refuse(cause, "End the study before the closure, with last_period.")
    if model.parts["attrition"].options.population == "random_walk":
        cause = "A population that drifts has no one recruitment to project with."
        raise refuse(cause, 'Fit recent years with population = "equilibrium" or "dynamic".')
    if model.parts["attrition"].priors["natural_mortality"].centre == 0:
        raise refuse("A closed population has no equilibrium.", "Estimate natural mortality.")
    if multiples is not None and not all(0 <= multiple < np.inf for multiple in multiples):
        raise refuse("A multiple of the catch is not 0 or more.", "Give values such as 1, 1.5, 2.")


def _draws(fit: Fit, names: Sequence[str]) -> list[np.ndarray]:
    """Return draws of positive tensors; for maximum likelihood, lognormal about the estimate."""
    graph, count = fit.model.graph, fit.draws["population"].size
    tensors = [graph[name] for name in names]
    if fit.method != "ml":
        lead = fit.draws["population"].ndim
        own = {str(name): x.values.reshape(count, *x.shape[lead:]) for name, x in fit.draws.items()}
        return evaluate(tensors, {graph[name]: own[name] for name in own if name in graph}, count)
    fitted = estimate(likelihood := likelihood_of(graph))
    errors = uncertainty(fitted, tensors, list(likelihood.owner[likelihood.scatter]))
    if any(np.isnan(sd).any() for sd in errors.sd):
        cause = "An estimate is on a bound, or not identified, so it has no interval."
        raise refuse(cause, "Project a posterior or a bootstrap.")
    normal = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(errors.roots[0])))
    normal, values = (
        np.vstack([normal, -normal]),
        likelihood.target.evaluate(tensors, fitted.vector[None]),
    )
    return [
        value * np.exp(normal @ (root / (value.ravel() + 1e-300))).reshape(-1, *value.shape[1:])
        for value, root in zip(values, errors.roots, strict=True)
    ]


def _one_pool(natural: np.ndarray, recruits: np.ndarray, deaths: np.ndarray) -> np.ndarray:
    spare = np.where(deaths < recruits, recruits - deaths, np.nan)
    return np.nan_to_num(recruits / -np.expm1(-natural * recruits / spare))


def _with_movement(
    natural: np.ndarray, recruits: np.ndarray, deaths: np.ndarray, moves: np.ndarray
) -> np.ndarray:
    """Raise each region's F from 0 until it takes its catch; 0 for a region where none can."""
    fishing, going = np.zeros(recruits.shape), np.ones(len(recruits), dtype=bool)
    sizes = np.zeros(recruits.shape)
    for _ in range(_MOST_STEPS):
        total = fishing[going] + natural[going]
        system = np.eye(recruits.shape[1]) - np.exp(-total)[..., None] * moves[going]
        sizes[going] = np.linalg.solve(system.mT, recruits[going, :, None])[..., 0]
        needed = deaths[going] * total / (-np.expm1(-total) * sizes[going] + 1e-300)
        needed = needed.clip(max=_COLLAPSED)
        moved, fishing[going] = abs(needed - fishing[going]).max(axis=1), needed
        going[going] = moved > 1e-9
        if not going.any():
            break
    return np.where(fishing < _COLLAPSED, sizes, 0.0)


def project(
    fit: Fit, multiples: Sequence[float] | None = None, *, region: str | None = None
) -> pd.DataFrame:
    """Return the population at which a constant catch would settle.

    Movement and the last period's natural mortality stay as estimated. So does recruitment,
    which in an equilibrium fit is what replaces the deaths at that mortality. At
    equilibrium the catch is R F / (F + M), so no catch at or above the recruitment R can be
    sustained. A region's recruitment is what balances its deaths and movement, or 0 if more
    fish arrive than that needs.

    Parameters
    ----------
    fit : Fit
        Maximum likelihood's intervals take its errors as lognormal.
    multiples : sequence of float, optional
        Of the mean catch (equilibrium fit) or the mean of the last five periods (dynamic).
    region : str, optional
        With regions, the one whose catch changes. By default all do.

    Returns
    -------
    DataFrame
        A row for each ``multiple``: ``catch`` per period, the population's ``estimate``,
        ``lower`` and ``upper`` in ``unit``, the same relative to the final population
        (``relative_...``), and ``probability_unsustainable``. An unsustainable draw counts
        as a population of 0. With regions there is a row for each ``region``, with any ``note``,
        and it is relative to the equilibrium at the present catch.

    Examples
    --------
    >>> import bayestag as bt
    >>> fit = bt.read_study("hampton-1992").model.fit("ml")
    >>> round(float(bt.project(fit, [2]).relative_estimate[0]), 2)
    0.84
    """
    check_can_project(model := fit.whole_model(), multiples)
    graph, moving = model.graph, "mean_movement" in model.graph
    names = list(graph.pymc.coords.get("region", [""]))
    changed = np.array(
        [region is None or label_key(name) == label_key(str(region)) for name in names]
    )
    if not changed.any():
        raise refuse(
            f"The model has no region '{region}'.", choose_from(str(region), names), key="region"
        )
    natural, final, recruits, deaths, *moves = _draws(fit, _PRESENT + ("mean_movement",) * moving)
    natural, catch = natural[:, None], evaluate([graph["present_catch"]], {}, 1)[0][0]
    settle = _with_movement if moving else _one_pool
    if moving:
        moves = [moves[0] / moves[0].sum(axis=2, keepdims=True)]
        recruits = (final - ((final - recruits)[:, None] @ moves[0])[:, 0]).clip(0)
        final = settle(natural, recruits, deaths, *moves) + 1e-300
    rows, summary = [], fit.tables["summary"].query("quantity == 'population'").set_index("group")
    for multiple in np.arange(0, 3.1, 0.25) if multiples is None else multiples:
        factor = np.where(changed, multiple, 1.0)
        sizes = settle(natural, recruits, deaths * factor, *moves)
        for at in (at for at, name in enumerate(names) if name in summary.index):
            row: dict[str, object] = {"multiple": float(multiple), "catch": (catch * factor)[at]}
            for prefix, values in (("", sizes[:, at]), ("relative_", (sizes / final)[:, at])):
                keys = (f"{prefix}estimate", f"{prefix}lower", f"{prefix}upper")
                row |= dict(zip(keys, np.quantile(values, [0.5, 0.025, 0.975]), strict=True))
            row["probability_unsustainable"] = (sizes[:, at] == 0).mean()
            rows.append(
                row | ({"region": names[at], "note": summary.note[names[at]]} if names[at] else {})
            )
    return pd.DataFrame(rows).assign(unit=summary.unit[""], time_unit=fit.time_unit)
