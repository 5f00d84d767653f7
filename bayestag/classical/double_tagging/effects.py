"""Tagger, cruise, species and experience effects on the share of returns with one tag."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bayestag.classical.double_tagging.batches import Batches, listed, read_batches
from bayestag.classical.double_tagging.design import batch_design
from bayestag.classical.double_tagging.reading import checked_choice
from bayestag.classical.double_tagging.result import Result
from bayestag.core.distributions import NORMAL_975
from bayestag.core.errors import refuse
from bayestag.core.intervals import wald
from bayestag.core.weights import information_weights
from bayestag.tables import TableLike

Family = Literal["beta_binomial", "beta"]

_FAMILY_NAMES = {"beta_binomial": "Beta-binomial regression", "beta": "Beta regression"}
_LOCAL = "With these terms for the precision, the maximum may be only a local one."
_SIMPLER = "Use fewer terms, above all for the precision, or the beta-binomial family."


@dataclass(repr=False, eq=False)
class BatchEffects(Result):
    """A regression on batches. ``table`` holds the coefficients and their 95% Wald limits.

    Attributes
    ----------
    batches : DataFrame
        The batches that were used, with the ``observed`` and ``fitted`` share of fish with one
        tag, 95% limits for the fitted share, and the fitted ``precision``.
    dropped : DataFrame
        The batches that the filters removed, each with its ``reason``.
    parameters : int
    log_likelihood, bic, aicc : float
        The sample size is the number of batches.

    Examples
    --------
    >>> fish = pd.DataFrame({"tagger": [*"ABCD"], "two_tags": 40, "one_tag": [1, 4, 9, 20]})
    >>> len(bt.double_tagging.batch_effects(fish, mean="1").batches)
    4
    """

    batches: pd.DataFrame
    dropped: pd.DataFrame
    parameters: int
    log_likelihood: float
    bic: float
    aicc: float


def _check(batches: Batches, family: str) -> list[str]:
    """Refuse batches that no formula can fit, and return the notes that every fit shares."""
    checked_choice(family, "family", list(_FAMILY_NAMES))
    kept = batches.kept
    if not (kept.one_tag.any() and kept.two_tags.any()):
        raise refuse(
            "Every fish came back with the same number of tags, so no effect can be estimated.",
            'The posterior of Shedding(curve="immediate") gives a limit on the loss.',
            file=batches.table.label,
        )
    extreme = ((kept.one_tag == 0) | (kept.two_tags == 0)).sum()
    if family != "beta" or not extreme:
        return []
    return [
        f"{extreme:,} of {len(kept):,} batches have a share of 0 or 1, which has no beta density, "
        "so every share y became (y (n - 1) + 0.5) / n for n batches. The results depend on that "
        "shift; the beta-binomial needs none."
    ]


def _fit(batches: Batches, family: str, mean: str, precision: str) -> BatchEffects | str:
    """Return the fit with its own notes only, or the reason why there is none."""
    from scipy.special import expit

    from bayestag.classical.double_tagging.regression import fit_proportions

    notes: list[str] = []
    x = batch_design(mean, batches, "mean", notes)
    z = batch_design(precision, batches, "precision", notes)
    n, count = len(x), x.shape[1] + z.shape[1]
    if count >= n:
        return f"{count:,} parameters need more than {n:,} batches"
    one = batches.kept.one_tag.to_numpy()
    fish = one + batches.kept.two_tags.to_numpy()
    best = fit_proportions(family, one, fish, x.to_numpy(), z.to_numpy())
    if best is None:
        return "no maximum of the likelihood was found"

    estimate, sd = best.combine(np.eye(count))
    table = pd.DataFrame(
        {
            "part": ["mean"] * x.shape[1] + ["precision"] * z.shape[1],
            "term": [*x, *z],
            **wald(np.where(np.isnan(sd), np.nan, estimate), sd),
            "note": np.where(np.isnan(sd), "no finite estimate", ""),
        }
    )
    logit, error = best.combine(np.hstack([x, 0 * z]))
    log_precision, precision_error = best.combine(np.hstack([0 * x, z]))
    loose = np.isnan(precision_error)
    fitted = batches.kept.assign(
        observed=one / fish,
        fitted=expit(logit),
        lower=expit(logit - NORMAL_975 * error),
        upper=expit(logit + NORMAL_975 * error),
        precision=np.exp(np.where(loose, np.nan, log_precision)),
    )
    if np.isnan(error).any():
        names = [" / ".join(row) for row in fitted[batches.columns].to_numpy()[np.isnan(error)]]
        notes.append(
            f"The fitted share is 0 or 1, and has no finite logit, in: {listed(sorted(names))}. "
            "Test the term by comparing models, as the likelihood is still valid."
        )
    if loose.any():
        notes.append(
            f"The precision has no finite estimate in {loose.sum():,} of {n:,} batches, as happens "
            "when they vary no more than binomial counts. The likelihood is still valid."
        )
    # One factor gives each level its own precision. Crossed terms can trade off instead.
    if loose.any() and len(z.drop_duplicates()) > z.shape[1]:
        notes.append(_LOCAL)
    bic = -2 * best.log_likelihood + count * math.log(n)
    aicc = -2 * best.log_likelihood + 2 * count * n / (n - count - 1) if n > count + 1 else math.nan
    title = (
        f"{_FAMILY_NAMES[family]} of the share of returns with one tag: logit mean ~ {mean}, "
        f"log precision ~ {precision} (BIC {bic:,.2f})"
    )
    fitted = fitted.sort_values(batches.columns, ignore_index=True)
    return BatchEffects(
        title, table, notes, fitted, batches.dropped, count, best.log_likelihood, bic, aicc
    )


def batch_effects(
    data: TableLike,
    mean: str,
    precision: str = "1",
    *,
    family: Family = "beta_binomial",
    batch: str | Sequence[str] | None = None,
    min_recoveries: int = 0,
    min_releases: int = 0,
    releases: TableLike | None = None,
) -> BatchEffects:
    """Regress the share of returns with one tag on tagger, cruise, species or experience.

    This is the analysis of Gaertner and Hallier (2015). Times at liberty play no part.

    Parameters
    ----------
    data : table
        Returns of double-tagged fish, one a row or as counts.
    mean, precision : str
        Formulas for the logit of the mean and the log of the precision, such as
        ``"species + tagger + experience"``. The columns ``tagger``, ``cruise`` and ``species``
        are groups even if they hold numbers.
    family : {"beta_binomial", "beta"}
        The beta-binomial models the counts. Beta regression, which the paper ran, models the
        shares and gives small batches as much weight as large ones.
    batch : str or list of str, optional
        The columns that make a batch. By default, whichever of ``tagger``, ``cruise`` and
        ``species`` the table has.
    min_recoveries : int
        Drop batches with fewer returns. The paper uses 10.
    min_releases : int
        Drop the batches of taggers with fewer double-tag releases in all. The paper uses 200.
    releases : table, optional
        ``tagger`` and ``released``, for `min_releases`. A tagger's rows are added up.

    Returns
    -------
    BatchEffects

    Examples
    --------
    >>> fish = pd.DataFrame({"tagger": [*"ABCD"], "two_tags": 40, "one_tag": [1, 4, 9, 20]})
    >>> bt.double_tagging.batch_effects(fish, mean="1").to_frame().estimate.round(1).tolist()
    [-1.7, 2.4]
    """
    batches = read_batches(data, batch, min_recoveries, min_releases, releases)
    notes = _check(batches, family)
    fit = _fit(batches, family, mean, precision)
    if isinstance(fit, str):
        raise refuse(f"The model cannot be fitted: {fit}.", _SIMPLER, file=batches.table.label)
    fit.notes = batches.table.notes + batches.notes + notes + fit.notes
    return fit


def _formula_pairs(candidates: Sequence[str | tuple[str, str]]) -> list[tuple[str, str]]:
    given = candidates if isinstance(candidates, list | tuple) else []
    pairs = [(one, "1") if isinstance(one, str) else one for one in given]
    if not pairs or not all(isinstance(one, list | tuple) and len(one) == 2 for one in pairs):
        raise refuse(
            "The candidates are not a list of formulas.",
            'Give means, or (mean, precision) pairs: ["species", ("species", "tagger")].',
            key="candidates",
        )
    return [(mean, precision) for mean, precision in pairs]


def compare_batch_effects(
    data: TableLike,
    candidates: Sequence[str | tuple[str, str]],
    *,
    family: Family = "beta_binomial",
    batch: str | Sequence[str] | None = None,
    min_recoveries: int = 0,
    min_releases: int = 0,
    releases: TableLike | None = None,
) -> Result:
    """Rank formulas for `batch_effects` by BIC, all on the same batches.

    Parameters
    ----------
    candidates : list
        Each is a formula for the mean, or a pair of formulas for the mean and the precision.
    data, family, batch, min_recoveries, min_releases, releases
        As in `batch_effects`.

    Returns
    -------
    Result
        ``mean``, ``precision``, ``parameters``, ``log_likelihood``, ``bic``, ``bic_weight``,
        ``aicc``, ``aicc_weight`` and ``note``. A model that cannot be fitted has no weight.

    Examples
    --------
    >>> fish = pd.DataFrame({"tagger": [*"ABCDEF"], "species": [*"SSSYYY"], "two_tags": 80})
    >>> fish["one_tag"] = [1, 4, 9, 20, 55, 30]
    >>> bt.double_tagging.compare_batch_effects(fish, ["1", "species"]).to_frame()["mean"].tolist()
    ['species', '1']
    """
    pairs = _formula_pairs(candidates)
    batches = read_batches(data, batch, min_recoveries, min_releases, releases)
    notes = [*batches.notes, *_check(batches, family), "For BIC and AICc, n counts batches."]
    measures = ["parameters", "log_likelihood", "bic", "aicc"]
    rows = []
    for mean, precision in pairs:
        fit = _fit(batches, family, mean, precision)
        row = {"mean": mean, "precision": precision}
        if isinstance(fit, str):
            rows.append(row | {"note": f"not fitted: {fit}"})
            continue
        note = "some coefficients are not finite" if fit.table.note.any() else ""
        if _LOCAL in fit.notes:
            note += "; may be a local maximum"
        rows.append(row | {name: getattr(fit, name) for name in measures} | {"note": note})
    table = pd.DataFrame(rows, columns=["mean", "precision", *measures, "note"])
    if table.bic.isna().all():
        raise refuse(f"The first model was {table.note[0]}, and no other was.", _SIMPLER)
    for name in ("bic", "aicc"):
        known = table[name].dropna()
        weights = pd.Series(information_weights(known) if len(known) else [], known.index, float)
        table.insert(table.columns.get_loc(name) + 1, f"{name}_weight", weights)
    table = table.astype({"parameters": "Int64"}).sort_values(
        "bic", kind="stable", ignore_index=True
    )
    title = f"{_FAMILY_NAMES[family]}s of the share of returns with one tag, best first"
    return Result(title, table, batches.table.notes + notes)
