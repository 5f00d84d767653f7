"""The report of a comparison of models."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from bayestag.analysis.comparison import Comparison, wording
from bayestag.core.checks import Check
from bayestag.report.page import Page
from bayestag.report.plots.common import is_simulated
from bayestag.report.plots.comparison import cohort_scores, model_estimates, ranked, ranking

_SUBTITLES = {
    "posterior": "Posteriors, by leave-one-out cross-validation",
    "ml": "Maximum likelihood fits, by AICc, BIC and likelihood ratio",
}
_RANKING = {
    "posterior": "The score is the log probability of each unit, predicted from all the others, "
    "summed. Stacking weights give the mixture of the models that predicts best; they are not "
    "the probabilities that the models are true. Pareto k above about 0.7 marks a unit whose "
    "score needs a refit to be trusted.",
    "ml": "Both criteria charge for each estimated parameter, BIC usually the more. A model within "
    "about 2 of the best is about as well supported. Weights compare only the models listed.",
}
_TESTS = (
    "A small P rejects the null, which is the simpler model. Chi-square applies only where the "
    "null lies inside the alternative. On a boundary, or where the null is simpler but not nested, "
    "P comes from data simulated from the null. Other pairs are not tested. No P is adjusted for "
    "the number of tests."
)


def _checks(comparison: Comparison) -> list[Check]:
    """Return what did not pass in full, and one line a model for what did."""
    shown = [check for check in comparison.check() if check.status != "ok"]
    passed = defaultdict(list)
    for check in comparison.check():
        if check.status == "ok":
            model = max((one for one in comparison.fits if check.name.startswith(one)), key=len)
            passed[model].append(check.name.removeprefix(f"{model}: "))
    return shown + [Check(model, "ok", ", ".join(names)) for model, names in passed.items()]


def _whose(names: list[str], comparison: Comparison) -> str:
    return "all" if len(names) == len(comparison.fits) else "; ".join(names)


def _add_models(page: Page, comparison: Comparison) -> None:
    page.section("Data, priors and assumptions")
    table = pd.concat(fit.tables["model"].assign(model=n) for n, fit in comparison.fits.items())
    shown = table.groupby(["component", "kind", "item", "value"], sort=False).model.agg(
        lambda names: _whose(list(names), comparison)
    )
    shown = shown.rename("models").reset_index()
    for name, chosen, caption in (
        ("differences", shown.models != "all", "Where the models differ."),
        ("in-common", shown.models == "all", "What all the models share."),
    ):
        if chosen.any():
            rows = shown[chosen].sort_values(["component", "kind", "item"], kind="stable")
            words = {key: rows[key].str.replace("_", " ") for key in ("component", "item")}
            hidden = ["kind", "models"] if name == "in-common" else ["kind"]
            page.table(name, rows, caption, shown=rows.assign(**words).drop(columns=hidden))
    owners = defaultdict(list)
    for name, fit in comparison.fits.items():
        for note in dict.fromkeys(fit.notes[len(fit.caveats) :]):
            owners[note].append(name)
    page.notes(
        note if (whose := _whose(names, comparison)) == "all" else f"{whose}: {note}"
        for note, names in owners.items()
    )


def _add_ranking(page: Page, comparison: Comparison) -> None:
    page.section("Ranking")
    if len(ranked(comparison)):
        page.paragraph(_RANKING[comparison.method])
        caption = "Each model's distance from the best, and its weight."
        page.figure("ranking", ranking(comparison), caption)
    title, shown = wording.ranking_table(comparison)
    page.table("ranking", comparison.ranking, f"{title}.", shown=shown)
    page.notes(comparison.notes)
    if len(comparison.tests):
        page.section("Tests")
        page.paragraph(_TESTS)
        title, shown = wording.tests_table(comparison)
        page.table("tests", comparison.tests, f"{title}.", shown=shown)
    if len(units := comparison.pointwise):
        page.section("Scores by unit")
        if len(cohorts := units[units.component == "attrition"]):
            caption = "Where the difference comes from. Below zero, the best model predicts better."
            if cohorts.model.nunique() > 8:
                caption += " The next seven models are shown."
            page.figure("cohorts", cohort_scores(comparison, cohorts), caption)
        worst = units.sort_values(["pareto_k", "p_loo"], ascending=False).head(8)
        shown = worst[["model", "unit", "elpd_loo", "pareto_k", "refitted"]]
        shown = shown.rename(columns={"elpd_loo": "log score", "pareto_k": "Pareto k"})
        caption = "The units that sway a fit most. The file has every unit's score."
        page.table("units", units, caption, shown=shown)


def comparison_page(comparison: Comparison) -> Page:
    """Return the report of a comparison, ready to `write` into a folder."""
    fits = comparison.fits
    titles = {fit.title for fit in fits.values()}
    title = titles.pop() if len(titles) == 1 else ""
    heading = f"{title}: {len(fits)} models compared" if title else f"{len(fits)} models compared"
    page = Page(heading, _SUBTITLES[comparison.method], simulated=is_simulated(comparison))
    page.opening(*wording.answer(comparison))
    page.checks(_checks(comparison))
    page.cautions(comparison.caveats)
    _add_ranking(page, comparison)
    page.section("Estimates")
    if len(ranked(comparison)):
        page.paragraph(
            "An average mixes the ranked models in proportion to their weights, so its interval "
            "includes their disagreement as well as each one's own uncertainty."
        )
    if np.isfinite(comparison.estimates.estimate).any():
        count = len(comparison.estimates[["quantity", "group"]].drop_duplicates())
        figure, caption = model_estimates(comparison), "Estimates and 95% intervals."
        if count > len(figure.axes):
            caption += f" The first {len(figure.axes)} of {count}."
        page.figure("estimates", figure, caption)
    title, shown = wording.estimates_table(comparison)
    page.table("estimates", comparison.estimates, f"{title}.", shown=shown)
    _add_models(page, comparison)
    unused = "refits" if comparison.method == "ml" else "replicates"
    page.repeat({key: value for key, value in comparison.info.items() if key != unused})
    keys = ("seed", "chains", "draws", "tune", "target_accept", "feedback")
    versions = [fit.info["versions"] for fit in fits.values()]
    same = all(one == versions[0] for one in versions)
    for place, (name, fit) in enumerate(fits.items(), 1):
        settings = [f"{key} {fit.info[key]}" for key in keys if key in fit.info]
        page.repeat({f"fit {place}": f"{name}: {', '.join(settings)}"})
        page.repeat({} if same else {f"versions of fit {place}": fit.info["versions"]})
    page.repeat({"versions": versions[0]} if same else {})
    return page
