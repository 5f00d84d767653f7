"""A comparison as people read it: the answer in sentences, and its tables as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayestag.core.display import decimals, interval, number, quantity_name, readable

if TYPE_CHECKING:
    from bayestag.analysis.comparison.result import Comparison

# Below this, a difference in score is small whatever its standard error (Sivula et al. 2020).
_SMALL_DIFFERENCE = 4
_MOST_QUANTITIES_SAID = 2
_SMALL_WEIGHT = 0.1


def _chance(value: float) -> str:
    return "" if pd.isna(value) else "<0.0001" if value < 1e-4 else number(value, 2)


def _loo_answer(ranked: pd.DataFrame, scored_on: str) -> list[str]:
    best, second = ranked.iloc[0], ranked.iloc[1]
    gap, error = abs(second.elpd_difference), second.difference_se
    said = [
        f"Leaving out each of {scored_on} in turn, '{best.model}' predicts best: its log score "
        f"is {gap:,.1f} above that of '{second.model}'"
        + (f" (standard error {error:,.1f})." if pd.notna(error) else ".")
    ]
    if gap < _SMALL_DIFFERENCE:
        return [*said, "That is too small a difference to choose between them."]
    if not gap > 2 * error:
        return [*said, "That is within two standard errors, so the order is uncertain."]
    return [*said, "That is a clear difference."]


def _uneven_weights(ranked: pd.DataFrame) -> list[str]:
    """Explain why stacking all but drops a model that the scores cannot rule out."""
    gap = ranked.elpd_difference.abs()
    close = ranked[(gap < _SMALL_DIFFERENCE) | ~(gap > 2 * ranked.difference_se)]
    if (dropped := close[close.weight < _SMALL_WEIGHT]).empty:
        return []
    weights = ", ".join(f"'{row.model}' {row.weight:.2f}" for row in dropped.itertuples())
    return [
        f"Stacking still gives little or no weight to a model that the scores cannot rule out "
        f"({weights}). It seeks the mixture that predicts best, and a model that predicts almost "
        "the same adds nothing to that. So the weight is no evidence against it, and the average "
        "leaves out its answer: read each model's own estimates too."
    ]


def _ml_answer(ranked: pd.DataFrame, tests: pd.DataFrame) -> list[str]:
    said = []
    for column, name in (("aicc_weight", "AICc"), ("bic_weight", "BIC")):
        if ranked[column].notna().any():
            best = ranked.loc[ranked[column].idxmax()]
            said.append(f"{name} prefers '{best.model}', with a weight of {best[column]:.2f}.")
    done = tests.dropna(subset="p_value")
    if len(done) == 1:
        test = done.iloc[0]
        verb, joint = ("rejects", "in favour of") if test.p_value <= 0.05 else ("keeps", "against")
        verdict = f"{verb} '{test.null}' {joint} '{test.alternative}'"
        chance = _chance(test.p_value)
        said.append(
            f"At the 5% level, the likelihood-ratio test {verdict} "
            f"(P {chance if chance.startswith('<') else '= ' + chance}, {test.reference})."
        )
    return said


def _average_answer(comparison: Comparison) -> list[str]:
    rows = comparison.estimates
    rows = rows[~rows.model.isin(comparison.fits) & rows.estimate.notna() & (rows.sd != 0)]
    if rows.empty:
        return []
    rows = rows[rows.model == rows.model.iloc[0]]
    if (rows.quantity == "retention_1yr").any():
        rows = rows[rows.quantity.str.match("retention|reporting")]
    weights = rows.model.iloc[0].removeprefix("average (").removesuffix(")")
    values = []
    for row in rows.head(_MOST_QUANTITIES_SAID).to_dict("records"):
        said = f"{quantity_name(row['quantity'], row['group'])} is {number(row['estimate'])}"
        if row["unit"] != "proportion":
            said += f" {row['unit']}"
        if limits := interval(row["lower"], row["upper"]):
            said += f" (95% interval {limits})"
        values.append(said)
    return [f"Averaged by {weights} weights, {' and '.join(values)}."]


def answer(comparison: Comparison) -> list[str]:
    """Return the outcome in a few sentences."""
    ranking = comparison.ranking
    ranked, others = ranking[ranking["rank"].notna()], ranking[ranking["rank"].isna()]
    said = [] if comparison.check().ok else ["A check FAILED, so do not rely on what follows."]
    if ranked.empty:
        said.append("These models are shown side by side, but cannot be ranked or averaged.")
        others = others.iloc[1:]
    elif comparison.method == "ml":
        said += _ml_answer(ranked, comparison.tests)
    else:
        said += _loo_answer(ranked, comparison.scored_on)
        said += _uneven_weights(ranked)
        if ranked.unreliable.any():
            said.append("Pareto k is too high for some scores, so this is only a rough guide.")
    said += _average_answer(comparison)
    return said + [f"'{row.model}' is {row.note}." for row in others.itertuples()]


def ranking_table(comparison: Comparison) -> tuple[str, pd.DataFrame]:
    """Return a title and the ranking."""
    table = comparison.ranking
    if table["rank"].isna().all():
        return "Models", table[["model", "note"]]
    if comparison.method == "ml":
        title = f"Ranking by AICc and BIC (lower is better); n is {comparison.scored_on}"
        columns = {
            "log likelihood": ("log_likelihood", 2),
            "parameters": ("parameters", 0),
            "AICc above best": ("aicc_difference", 2),
            "AICc weight": ("aicc_weight", 3),
            "BIC above best": ("bic_difference", 2),
            "BIC weight": ("bic_weight", 3),
        }
    else:
        title = f"Ranking by leave-one-out log score (higher is better) of {comparison.scored_on}"
        columns = {
            "score": ("elpd_loo", 1),
            "se": ("elpd_se", 1),
            "difference": ("elpd_difference", 1),
            "its se": ("difference_se", 1),
            "stacking weight": ("weight", 2),
        }
        columns |= {"largest k": ("max_pareto_k", 2)} if table.max_pareto_k.notna().any() else {}
        columns |= {"refits": ("refits", 0)} if table.refits.any() else {}
    shown = {name: decimals(table[column], places) for name, (column, places) in columns.items()}
    rank = [value or "none" for value in decimals(table["rank"], 0)]
    return title, pd.DataFrame({"rank": rank, "model": list(table.model), **shown})


def tests_table(comparison: Comparison) -> tuple[str, pd.DataFrame]:
    """Return a title and the likelihood-ratio tests."""
    table = comparison.tests
    shown = table.assign(
        statistic=decimals(table.statistic, 2),
        df=decimals(table.df, 0),
        p_value=[*map(_chance, table.p_value)],
    )
    return "Likelihood-ratio tests", shown.rename(columns={"p_value": "P"})


def estimates_table(comparison: Comparison) -> tuple[str, pd.DataFrame]:
    """Return a title and the quantities, each named once."""
    shown = readable(comparison.estimates)
    shown["quantity"] = shown.quantity.mask(shown.quantity.duplicated(), "")
    shown.insert(1, "model", list(comparison.estimates.model))
    kind = "Estimates and Wald intervals" if comparison.method == "ml" else "Posterior medians"
    return f"{kind}, side by side", shown
