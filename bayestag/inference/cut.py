"""The cut posterior: losses from their own data, then attrition given each draw of them."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from bayestag.backend.functions import Tensor, evaluate
from bayestag.backend.graph import Graph
from bayestag.backend.posterior import posterior_target
from bayestag.backend.target import Target
from bayestag.core.errors import refuse
from bayestag.core.progress import track
from bayestag.core.run_options import Inference
from bayestag.inference.own_data import only_priors
from bayestag.inference.posterior import near_mode, sample

_TRANSITIONS = 4
_PILOTS = 100
_PILOT_TRANSITIONS = 12
_QUARTER_TURN = np.pi / 2


@dataclass
class Cut:
    """Draws of the free variables, and what shows whether each inner chain settled.

    Attributes
    ----------
    values : dict
        Draws of each free variable, with the chains end to end.
    drift : float
        The largest change, in sds, of a coordinate's mean or spread when the inner
        chains run twice as long, and `drift_error` is its Monte Carlo error.
    impossible : int
        Draws of the losses at which the returns could not occur. Each repeats the last draw.
    """

    values: dict[Tensor, np.ndarray]
    statistics: dict[str, np.ndarray]
    acceptance: float
    drift: float
    drift_error: float
    impossible: int
    seconds: float


class _InnerChain:
    """Hamiltonian Monte Carlo in coordinates in which the target is near standard normal."""

    def __init__(self, target: Target, spread: np.ndarray, rng: np.random.Generator) -> None:
        self.target, self.spread, self.rng = target, spread, rng
        self.steps = max(2, round(1.5 * len(spread) ** 0.25))
        self.accepted: list[float] = []

    def run(self, point: np.ndarray, transitions: int) -> np.ndarray | None:
        target, spread, rng = self.target, self.spread, self.rng
        value, gradient = target(point)
        if value == -np.inf:
            return None
        gradient = gradient @ spread
        for momentum in rng.standard_normal((transitions, len(point))):
            # A quarter turn of a normal target gives an independent draw.
            size = _QUARTER_TURN / self.steps * rng.uniform(0.7, 1.2)
            energy = value - momentum @ momentum / 2
            trial, slope = point, gradient
            for step in range(self.steps):
                momentum = momentum + (size if step else size / 2) * slope
                trial = trial + size * (spread @ momentum)
                trial_value, slope = target(trial)
                slope = slope @ spread
            momentum = momentum + size / 2 * slope
            change = trial_value - momentum @ momentum / 2 - energy
            self.accepted.append(np.exp(min(change, 0)) if change > -np.inf else 0.0)
            if rng.random() < self.accepted[-1]:
                point, value, gradient = trial, trial_value, slope
        return point


def _loss_draws(
    graph: Graph, settings: Inference, rng: np.random.Generator, progress: bool
) -> tuple[dict[Tensor, np.ndarray], dict[str, np.ndarray]]:
    losses = [one for one in graph.unknowns.values() if one.component != "attrition"]
    components = list({one.component for one in losses})
    if only_priors(graph, components):
        count = settings.chains * settings.draws
        return {one.variable: one.draw(rng, count, {}) for one in losses}, {}
    target = posterior_target(graph, components)
    drawn = sample(target, settings, int(rng.integers(2**32)), progress)
    variables = [one.variable for one in losses]
    values = target.evaluate(variables, drawn.vectors.reshape(-1, len(target.start)))
    return dict(zip(variables, values, strict=True)), drawn.statistics


def _predictors(values: list[np.ndarray], count: int) -> np.ndarray:
    """Return a constant and the few directions in which the losses vary most."""
    table = np.column_stack([value.reshape(count, -1) for value in values])
    table = table[:, np.ptp(table, axis=0) > 0]
    left, sizes, _ = np.linalg.svd((table - table.mean(0)) / table.std(0), full_matrices=False)
    keep = (sizes > 1e-3 * sizes.max(initial=0)) & (np.arange(len(sizes)) < 8)
    return np.column_stack([np.ones(count), left[:, keep] * np.sqrt(count)])


def sample_cut(graph: Graph, settings: Inference, rng: np.random.Generator, progress: bool) -> Cut:
    """Run a short chain of the attrition parameters for each draw of the losses."""
    if added := [term.name for term in graph.added if term in graph.pymc.free_RVs]:
        cause = f"The cut cannot tell on which side the added variable '{added[0]}' belongs."
        raise refuse(cause, "Fit with feedback = true.", key="inference.feedback")
    count = settings.chains * settings.draws
    losses, statistics = _loss_draws(graph, settings, rng, progress)
    target = posterior_target(graph, ["attrition"], {v: x.mean(0) for v, x in losses.items()})
    target(target.start)
    began = time.perf_counter()
    mode, spread = near_mode(target)
    chain = _InnerChain(target, spread, rng)

    def run(draw: int, start: np.ndarray, transitions: int) -> np.ndarray | None:
        target.update({variable: draws[draw] for variable, draws in losses.items()})
        point = chain.run(start, transitions)
        return chain.run(mode, 3 * transitions) if point is None else point

    # Longer pilot chains show where attrition lies for given losses, so the rest start there.
    starts = {
        one.variable: np.broadcast_to(one.start, (count, *one.start.shape))
        for one in graph.unknowns.values()
    }
    predictors = _predictors(evaluate([*graph.links.values()], starts | losses, count), count)
    pilots = np.linspace(0, count - 1, min(_PILOTS, count)).astype(int)
    with np.errstate(all="ignore"):
        ends = {draw: run(draw, mode, _PILOT_TRANSITIONS) for draw in pilots}
        settled = {draw: end for draw, end in ends.items() if end is not None}
        if len(settled) < len(pilots) / 2:
            raise refuse(
                "The returns are impossible under most draws of the losses.",
                "Check the reporting rate and the other losses.",
            )
        slopes = np.linalg.lstsq(predictors[list(settled)], np.array([*settled.values()]))[0]
        centres = predictors @ slopes
        chain.steps += int(2 * (1 - np.mean(chain.accepted)) / 0.3)
        chain.accepted.clear()
        vectors, used, longer = np.empty((count, len(mode))), np.arange(count), {}
        offset, last = np.zeros(len(mode)), next(iter(settled))
        vectors[last] = settled[last]
        for draw in track(range(count), "Attrition given each draw of the losses", progress):
            point = run(draw, centres[draw] + offset, _TRANSITIONS)
            if point is None:
                vectors[draw], used[draw] = vectors[last], last
                continue
            vectors[draw], offset, last = point, point - centres[draw], draw
            if draw % 4 == 0:
                longer[draw] = chain.run(point, _TRANSITIONS)
    seconds = time.perf_counter() - began

    before = vectors[list(longer)] - centres[list(longer)]
    after = np.array([*longer.values()]) - centres[list(longer)]
    sd = after.std(axis=0)
    drift = np.maximum(abs(after.mean(0) - before.mean(0)), abs(sd - before.std(0))) / sd
    given = {variable: draws[used] for variable, draws in losses.items()}
    mine = [free for free in graph.pymc.free_RVs if free not in losses]
    values = dict(zip(mine, target.evaluate(mine, vectors, given), strict=True))
    return Cut(
        given | values,
        statistics,
        float(np.mean(chain.accepted)),
        float(drift.max()),
        float(np.sqrt(2 / len(longer))),
        int((used != np.arange(count)).sum()),
        seconds,
    )
