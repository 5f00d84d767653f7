"""The front door: fit what needs fitting, then score, test and average."""

from __future__ import annotations

from typing import Any, ClassVar, Literal

import pandas as pd
from pydantic import Field

from bayestag.analysis.comparison.entries import common_method, fit_all, named_entries
from bayestag.analysis.comparison.result import COLUMNS, Comparison
from bayestag.core.checks import Check, Checks
from bayestag.core.errors import refuse
from bayestag.core.limits import MOST_DRAWS
from bayestag.core.options import Options
from bayestag.core.run_options import chosen_seed
from bayestag.fit import Fit

_FEWEST_REPLICATES = 39


class _Settings(Options):
    section: ClassVar[str] = ""

    method: Literal["posterior", "ml"] | None
    seed: int | None = Field(ge=0, lt=2**63)
    refits: int = Field(ge=0)
    replicates: int = Field(ge=0, le=MOST_DRAWS)


def compare(
    *models: Any,
    method: Literal["posterior", "ml"] | None = None,
    seed: int | None = None,
    refits: int = 10,
    replicates: int = 199,
    progress: bool = True,
) -> Comparison:
    """Rank models of the same data, set their estimates side by side, and average them.

    Posteriors are ranked by leave-one-out cross-validation (PSIS-LOO) over returned fish,
    seeding rows or release cohorts. Maximum likelihood fits are ranked by AICc and BIC, and
    tested by likelihood ratio where that is valid. A model of other data is shown, not ranked.

    Parameters
    ----------
    *models : Fit, TagModel, Study or path
        Two or more, or one list of them, or one dictionary whose keys name them. A path is a
        saved fit (``.nc``) or a study.
    method : {"posterior", "ml"}, optional
        By default that of the fits given, or else of the models. A fit by another method is
        fitted again.
    seed : int, optional
        For every fit, refit and bootstrap. By default the one that the studies state, or a new one.
    refits : int
        The most cohorts for which each model is sampled again because Pareto k is too high.
    replicates : int
        Data sets simulated from the null where chi-square does not hold. At least 39, or 0 to
        decline those tests.
    progress : bool

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import bayestag as bt, pandas as pd
    >>> trials = pd.DataFrame({"port": [*"AABB"], "seeded": 50, "returned": [40, 43, 21, 17]})
    >>> one_rate = bt.TagModel(reporting=bt.Reporting(trials))
    >>> by_port = one_rate.replace(reporting={"by": "port", "pooling": "separate"})
    >>> bt.compare({"one rate": one_rate, "by port": by_port}, method="ml").ranking.model[0]
    'by port'
    """
    settings = _Settings(method=method, seed=seed, refits=refits, replicates=replicates)
    if 0 < settings.replicates < _FEWEST_REPLICATES:
        cause = "So few replicates could never reject a model at the 5% level."
        raise refuse(cause, f"Give at least {_FEWEST_REPLICATES}, or 0.", key="replicates")
    entries = named_entries(models)
    chosen = common_method(entries, settings.method)
    if reserved := [name for name in entries if name.startswith("average (")]:
        raise refuse(f"'{reserved[0]}' would be taken for an average.", "Give it another name.")

    # Bad input has been refused by now, without the wait for PyMC.
    from bayestag.analysis.comparison import averaging, criteria, loo, ratio_tests, shared_data

    stated = {None if isinstance(one, Fit) else one.inference.seed for one in entries.values()}
    seed = settings.seed if settings.seed is not None or len(stated) > 1 else stated.pop()
    seed = chosen_seed(seed)
    notes: list[str] = []
    fits = fit_all(entries, chosen, seed, progress, notes)
    notes += [note for fit in fits.values() for note in fit.notes if "simulated data" in note]
    checks: list[Check] = [
        check._replace(name=f"{name}: {check.name}")
        for name, fit in fits.items()
        for check in fit.check()
    ]
    shared, reasons = shared_data.rankable(fits)
    ranking, pointwise, scored = pd.DataFrame(), pd.DataFrame(), ""
    tests = pd.DataFrame(columns=ratio_tests.COLUMNS)
    if shared is not None and chosen == "ml":
        ranking = criteria.criteria_ranking(shared, notes)
        tests = ratio_tests.ratio_tests(shared, settings.replicates, seed, progress, checks)
        scored = next(iter(shared.fits.values())).info["n_counts"]
    elif shared is not None:
        pointwise = loo.pointwise_scores(shared, settings.refits, seed, progress, checks, notes)
        ranking, scored = loo.loo_ranking(pointwise), loo.scored_on(pointwise)
    if shared is not None:
        notes += shared.notes()
    rows = [row | {"rank": n, "note": ""} for n, row in enumerate(ranking.to_dict("records"), 1)]
    rows += [{"model": name, "note": f"not ranked: {why}"} for name, why in reasons.items()]
    kinds = COLUMNS[chosen]
    ranking = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
    return Comparison(
        method=chosen,
        ranking=ranking,
        estimates=averaging.side_by_side(fits, ranking),
        tests=tests,
        pointwise=pointwise,
        scored_on=scored,
        notes=list(dict.fromkeys(notes)),
        fits=fits,
        info=settings.model_dump() | {"method": chosen, "seed": seed},
        _checks=Checks(checks),
    )
