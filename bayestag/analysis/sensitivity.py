"""How the answer moves with one assumption: Hampton's (1992) three sensitivity analyses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayestag.components.reporting import Reporting
from bayestag.components.views import reporting_of
from bayestag.core.errors import choose_from, refuse
from bayestag.core.run_options import chosen_seed
from bayestag.inference.bootstrap import bootstrap
from bayestag.model import TagModel

_BOOTSTRAP_KEYS = ("replicates", "catch_cv", "workers", "scheduler")
_DEFAULT_VALUES = {
    "catch_cv": (0, 0.1, 0.2, 0.3),
    "reporting_cv": (0, 0.05, 0.1, 0.2, 0.3),
    "mixing_periods": (0, 2, 4, 6),
}


def _changed(
    model: TagModel, varied: str, value: float, method: str, rates: dict[str, float]
) -> TagModel:
    if varied == "mixing_periods":
        if any("mixing_periods" in columns for columns in model.tables()["columns"]):
            cause = "The releases give each cohort its own mixing period."
            remedy = "Remove that column or, with MULTIFAN-CL files, set the key mixing_periods."
            raise refuse(cause, remedy)
        return model.replace(attrition={"mixing_periods": value})
    if varied == "catch_cv":
        with_error = model.replace(attrition={"catch_cv": value})
        # The bootstrap puts the error into its simulated catch, and refits with none.
        return model.replace(attrition={"catch_cv": 0}) if method == "bootstrap" else with_error
    if "reporting" not in model.parts:
        raise refuse("The model has no reporting rate to vary.", "Give [reporting].")
    return model.replace(reporting=Reporting(**reporting_of(model.parts).restated(rates, value)))


def _reporting_rates(model: TagModel) -> dict[str, float]:
    """Return each group's maximum likelihood estimate, or the centre of its prior."""
    summary = model.replace().fit("ml").summary().query("quantity == 'reporting_rate'")
    return summary.set_index("group").estimate.to_dict()


def sensitivity(
    model: TagModel,
    varied: str,
    values: Sequence[float] | None = None,
    *,
    method: str = "bootstrap",
    seed: int | None = None,
    progress: bool = True,
    **bootstrap_keys: Any,
) -> pd.DataFrame:
    """Refit a model over a range of one assumption.

    Parameters
    ----------
    model : TagModel
    varied : {"catch_cv", "reporting_cv", "mixing_periods"}
        With "reporting_cv", each rate is stated at its estimate, in place of any seeding.
    values : sequence of float, optional
    method : {"bootstrap", "posterior", "ml"}
    seed : int, optional
        Used for every value, so that the differences are not Monte Carlo noise.
    **bootstrap_keys
        ``replicates``, ``catch_cv``, ``workers`` and ``scheduler``, as in `bootstrap`.

    Returns
    -------
    DataFrame
        ``varied``, ``value``, ``quantity``, ``estimate``, ``sd``, ``lower``, ``upper``, ``unit``,
        ``failed_checks`` and ``seed``, for attrition's main quantities.

    Examples
    --------
    >>> model = bt.read_study("hampton-1992").model
    >>> table = bt.sensitivity(model, "mixing_periods", [2, 4], method="ml")
    >>> table[table.quantity == "natural_mortality"].estimate.round(3).tolist()
    [0.183, 0.176]
    """
    for given, valid in ((varied, _DEFAULT_VALUES), (method, ("bootstrap", "posterior", "ml"))):
        if given not in valid:
            raise refuse(f"'{given}' is not a choice here.", choose_from(given, valid))
    if "attrition" not in model.parts:
        raise refuse("A sensitivity analysis needs attrition.", "Add that component.")
    if (varied, method) == ("reporting_cv", "ml"):
        cause = "Maximum likelihood fixes a stated rate at its mean, whatever its cv."
        raise refuse(cause, 'Use "bootstrap" or "posterior".', key="method")
    values = _DEFAULT_VALUES[varied] if values is None else values
    if not len(values):
        raise refuse("There is no value to try.", "Give some, or leave them out.", key="values")
    for key in bootstrap_keys.keys() - _BOOTSTRAP_KEYS:
        raise refuse("This key is unknown.", choose_from(key, _BOOTSTRAP_KEYS), key=key)
    rates = _reporting_rates(model) if varied == "reporting_cv" else {}
    models = [
        _changed(model, varied, value, method, rates).with_additions_of(model) for value in values
    ]
    seed, tables = chosen_seed(seed), []
    for value, changed in zip(values, models, strict=True):
        if method != "bootstrap":
            fit = changed.fit("ml" if method == "ml" else "posterior", seed=seed, progress=progress)
        else:
            keys = dict(bootstrap_keys)
            if varied == "catch_cv":
                keys["catch_cv"] = value
            fit = bootstrap(changed, seed=seed, progress=progress, **keys)
        rows = fit.tables["summary"].query("component == 'attrition' and headline and group == ''")
        failed = ", ".join(check.name for check in fit.check() if check.status == "failed")
        tables.append(rows.assign(varied=varied, value=value, failed_checks=failed, seed=seed))
    columns = ["varied", "value", "quantity", "estimate", "sd", "lower", "upper", "unit"]
    return pd.concat(tables, ignore_index=True)[[*columns, "failed_checks", "seed"]]
