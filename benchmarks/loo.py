"""Cohort-wise LOO against exact refits, on the real skipjack returns. Nothing is timed.

Each model is sampled again without each release cohort, which then gives the exact score.
"""

from dataclasses import replace

import numpy as np
from scipy import special

import bayestag as bt
from bayestag.analysis.comparison import loo
from bayestag.components.views import attrition_of


def exact_scores(fit: bt.Fit) -> np.ndarray:
    """Return each cohort's score by the plain mean over its refit, and by the bridge."""
    part, graph = attrition_of(fit.model.parts), fit.model.graph
    rng, cohorts, scores = np.random.default_rng(2), part.scored_cohorts().index.to_numpy(), []
    two_chains = replace(fit, info=fit.info | {"chains": 2})
    for cohort, own in zip(
        cohorts, part.cohort_scores(graph, fit.draws, cohorts, rng), strict=True
    ):
        refit = loo.refit_without(two_chains, cohort, rng)
        without = part.cohort_scores(graph, refit.draws, np.array([cohort]), rng)[0]
        mean = special.logsumexp(without) - np.log(len(without))
        scores.append((mean, loo.refit_score(fit, own, without)[0]))
    return np.transpose(scores)


def main() -> None:
    study = bt.read_study("rttp-skipjack").model.replace(attrition={"mixing": "removed"})
    names = ("negative_binomial", "multinomial")
    models = {name: study.replace(attrition={"likelihood": name}) for name in names}
    result = bt.compare(models, seed=1, progress=False)
    print(result.ranking.drop(columns="note").round(2).to_string(index=False), flush=True)
    print(f"\n{'model':18}{'refits scored by':18}{'compare':>9}{'refits':>9}{'largest gap':>13}")
    for name in names:
        own = result.pointwise.elpd_loo[result.pointwise.model == name]
        for way, exact in zip(("mean", "bridge"), exact_scores(result.fits[name]), strict=True):
            totals = f"{own.sum():9.2f}{exact.sum():9.2f}"
            print(f"{name:18}{way:18}{totals}{abs(own - exact).max():13.2f}", flush=True)


if __name__ == "__main__":
    main()
