"""The result of a comparison."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayestag.analysis.comparison import wording
from bayestag.core.checks import Checks
from bayestag.core.result import Result, Section
from bayestag.fit import Fit

_SCORES = ("elpd_loo", "elpd_se", "elpd_difference", "difference_se", "p_loo", "weight")
_CRITERIA = ("aicc", "aicc_difference", "aicc_weight", "bic", "bic_difference", "bic_weight")
COLUMNS: dict[str, dict[str, Any]] = {
    "posterior": {"model": str, "rank": "Int64"}
    | dict.fromkeys((*_SCORES, "max_pareto_k"), float)
    | {"refits": "Int64", "unreliable": "Int64", "note": str},
    "ml": {"model": str, "rank": "Int64", "log_likelihood": float}
    | {"parameters": "Int64", "n": "Int64"}
    | dict.fromkeys(_CRITERIA, float)
    | {"note": str},
}


@dataclass(repr=False, eq=False)
class Comparison(Result):
    """The result of `compare`.

    Attributes
    ----------
    method : {"posterior", "ml"}
    ranking : DataFrame
        A row for each model, the best first: ``model``, ``rank``, the scores, and a ``note`` that
        says why a model is not ranked. For posteriors the scores are ``elpd_loo`` (higher is
        better), ``elpd_se``, ``elpd_difference`` (the model less the best, so never positive),
        ``difference_se``, ``p_loo``, the stacking ``weight``, ``max_pareto_k`` (before any refit),
        ``refits`` and ``unreliable`` (units whose k is still too high). For maximum likelihood
        they are ``log_likelihood``, ``parameters``, ``n``, ``aicc`` and ``bic`` (lower is
        better), each of the last two with its ``_difference`` and ``_weight``.
    estimates : DataFrame
        ``quantity``, ``group``, ``model``, ``estimate``, ``sd``, ``lower``, ``upper``, ``unit``
        and ``note``. An average's ``model`` is "average (stacking)", "average (AICc)" or
        "average (BIC)".
    tests : DataFrame
        For maximum likelihood, a row for each pair: ``null``, ``alternative``, ``statistic``,
        ``df``, ``p_value``, ``reference`` (chi-square, bootstrap or none) and ``note``.
    pointwise : DataFrame
        For posteriors, the score and Pareto k of each model for each unit. Where the weights
        are so even that they need no smoothing, k is NaN.
    scored_on : str
        The units that are left out in turn, or what the n of AICc and BIC counts.
    fits : dict
        Each model's fit, by name.
    info : dict
        The method, seed and other settings.
    """

    method: str
    ranking: pd.DataFrame
    estimates: pd.DataFrame
    tests: pd.DataFrame
    pointwise: pd.DataFrame
    scored_on: str
    notes: list[str]
    fits: dict[str, Fit]
    info: dict[str, Any]
    _checks: Checks

    def summary(self) -> pd.DataFrame:
        """Return `ranking`, with each model's estimates and their 95% limits beside it."""
        columns = {
            f"{quantity}{suffix}" + (f" ({group})" if group else ""): self.ranking.model.map(
                rows.set_index("model")[column]
            )
            for (quantity, group), rows in self.estimates.groupby(["quantity", "group"], sort=False)
            for column, suffix in (("estimate", ""), ("lower", "_lower"), ("upper", "_upper"))
        }
        return pd.concat([self.ranking, pd.DataFrame(columns)], axis=1)

    def check(self) -> Checks:
        """Return the checks of every fit, and those of the comparison itself."""
        return self._checks

    @property
    def caveats(self) -> list[str]:
        """What can move any model's answer, with the models' names unless all share it."""
        said = []
        for note in dict.fromkeys(note for fit in self.fits.values() for note in fit.caveats):
            names = [name for name, fit in self.fits.items() if note in fit.caveats]
            said.append(note if len(names) == len(self.fits) else f"{'; '.join(names)}: {note}")
        return said

    def notices(self) -> list[str]:
        """Return the models' caveats, and then the comparison's own notes."""
        return [f"CAUTION {note}" for note in self.caveats] + super().notices()

    def to_frame(self) -> pd.DataFrame:
        """Return `summary`."""
        return self.summary()

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a title and the ranking, as text for reading."""
        return wording.ranking_table(self)

    def sections(self) -> list[Section]:
        """Return the answer in sentences, and every table that has rows."""
        tables = self.headline(), wording.tests_table(self), wording.estimates_table(self)
        first, *rest = wording.answer(self) or [""]
        return [Section(first, pd.DataFrame(), rest), *(Section(*t) for t in tables if len(t[1]))]
