"""How the answer moves with one assumption: Hampton's (1992) three sensitivity analyses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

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


def _changed(model: TagModel, varied: str, value: float, method: str) -> TagModel:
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
    part = model.parts.get("reporting")
    if part is None or part.cells or "reporting_rate" not in part.priors:
        raise refuse(
            "The reporting cv can be varied only where reporting is one stated rate.",
            "Give reporting as rate = { mean, cv }.",
        )
    mean = part.priors["reporting_rate"].centre
    return model.replace(reporting={"rate": {"mean": mean, "cv": value} if value else mean})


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
    values : sequence of float, optional
    method : {"bootstrap", "posterior"}
    seed : int, optional
        Used for every value, so that the differences are not Monte Carlo noise.
    **bootstrap_keys
        ``replicates``, ``catch_cv``, ``workers`` and ``scheduler``, as in `bootstrap`.

    Returns
    -------
    DataFrame
        ``varied``, ``value``, ``quantity``, ``estimate``, ``sd``, ``lower``, ``upper``, ``unit``,
        ``failed_checks`` and ``seed``, for attrition's main quantities.
    """
    for given, valid in ((varied, _DEFAULT_VALUES), (method, ("bootstrap", "posterior"))):
        if given not in valid:
            raise refuse(f"'{given}' is not a choice here.", choose_from(given, valid))
    if "attrition" not in model.parts:
        raise refuse("A sensitivity analysis needs attrition.", "Add that component.")
    values = _DEFAULT_VALUES[varied] if values is None else values
    if not len(values):
        raise refuse("There is no value to try.", "Give some, or leave them out.", key="values")
    for key in bootstrap_keys.keys() - _BOOTSTRAP_KEYS:
        raise refuse("This key is unknown.", choose_from(key, _BOOTSTRAP_KEYS), key=key)
    models = [_changed(model, varied, value, method).with_additions_of(model) for value in values]
    seed, tables = chosen_seed(seed), []
    for value, changed in zip(values, models, strict=True):
        if method == "posterior":
            fit = changed.fit("posterior", seed=seed, progress=progress)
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
