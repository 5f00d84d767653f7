"""Reporting-rate priors for an assessment: the Monte Carlo product of Hoyle (2011)."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from bayestag.assessment import ledger, shapes
from bayestag.assessment.losses import Losses, Sample, draw_losses
from bayestag.assessment.options import OVERALL, AssessmentPriors
from bayestag.assessment.result import MAIN_COLUMNS, PriorSet
from bayestag.assessment.targets import Mfcl, Ss3, check_folder, matched
from bayestag.checks import Check, Checks
from bayestag.errors import choose_from, refuse
from bayestag.model import TagModel
from bayestag.options import to_plain
from bayestag.run_options import Bootstrap
from bayestag.study import Study, read_study
from bayestag.tables import label_key

_DETAIL = ["lower", "upper", "beta_a", "beta_b", "normal_gap", "beyond_bounds", "includes"]


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | dict):
        for item in dict(value).values():
            yield from _paths(item)


def _options(study: Study | TagModel, keys: dict[str, Any]) -> AssessmentPriors:
    section = study.sections.get("priors") if isinstance(study, Study) else None
    if section is None and "releases_corrected" not in keys:
        raise refuse(
            "Nothing says whether the assessment's releases are already corrected for immediate "
            "shedding and tagging mortality.",
            "Under [priors], give releases_corrected = true (the priors then hold reporting "
            "alone) or false (they hold those losses too).",
            file=str(study.path) if isinstance(study, Study) else None,
            key="priors.releases_corrected",
        )
    if section is None:
        return AssessmentPriors(**keys)
    for name, change in keys.items():
        if isinstance(change, dict) and isinstance(old := getattr(section, name, None), BaseModel):
            keys[name] = to_plain(old, lambda source: source) | change
    return section.replace(**keys)


def _inputs(study: Study | TagModel, options: AssessmentPriors) -> list[Path]:
    if isinstance(study, Study):
        return [study.path, *_inputs(study.model, options)]
    return [path.absolute() for path in (*_paths(options), *_paths(study.components))]


def check_results_folder(study: Study, folder: Path) -> None:
    """Refuse, before any fit, a folder in which the priors' results would overwrite an input."""
    options = _options(study, {})
    check_folder(folder, options, _inputs(study, options))


def _check_model(model: TagModel, options: AssessmentPriors) -> None:
    if "reporting" not in model.parts and options.seeding is None:
        raise options.refuse(
            "", "The study says nothing of reporting.", "Add [reporting] or [priors.seeding]."
        )
    supplied = model.parts["attrition"].supplies if "attrition" in model.parts else {}
    if "reporting" in supplied and model.components["reporting"] is supplied["reporting"]:
        raise options.refuse(
            "",
            "This study's reporting rates are the assessment's own priors, which may already hold "
            "the immediate losses, so new priors cannot be made from them.",
            "Add [reporting], with seeding trials or a stated rate.",
        )


def _check_programmes(losses: Losses, options: AssessmentPriors) -> None:
    if options.releases_corrected:
        return
    used = set()
    for group in losses.reporting:
        used.update(found := losses.programmes_of(group))
        if len(found) > 1:
            cause = f"The group '{group}' falls under both '{found[0]}' and '{found[1]}'."
            raise options.refuse("relative_return", cause, "Give each group one rate.")
    parts = dict.fromkeys(part for group in losses.reporting for part in group.split(" / "))
    for name in options.relative_return:
        if name not in used:
            cause = f"No group has '{name}' in its name."
            raise options.refuse(f"relative_return.{name}", cause, choose_from(name, parts))


def _add_seeded(losses: Losses, options: AssessmentPriors, seed: int) -> tuple[list[str], Checks]:
    """Add the catch-weighted rates of a seeding regression; return its warnings and checks."""
    if options.seeding is None:
        return [], Checks()
    from bayestag.analysis.seeding import weighted_rates

    rates = weighted_rates(options.seeding, options.draws, np.random.default_rng([seed, 2]))
    taken = set(map(label_key, losses.reporting))
    for group, draws in rates.draws.items():
        if label_key(group) in taken:
            raise options.refuse(
                "seeding",
                f"Both [reporting] and [priors.seeding] give a rate named '{group}'.",
                "Remove one of them, or add a column such as programme to the catch table and by.",
            )
        losses.reporting[group] = Sample(draws)
    losses.notes += rates.notes
    named = (Check(f"seeding {check.name}", *check[1:]) for check in rates.checks)
    return list(rates.warnings), Checks(named)


def _table(losses: Losses, corrected: bool, upper_bound: float) -> pd.DataFrame:
    rows = [
        {"group": group, "includes": "; ".join(ledger.included(losses, group, corrected))}
        | shapes.describe(losses.product(group, corrected), upper_bound)
        for group in losses.reporting
    ]
    return pd.DataFrame(rows).reindex(columns=MAIN_COLUMNS + _DETAIL)


def _fit_notes(losses: Losses, model: TagModel) -> list[str]:
    notes = []
    if "attrition" in model.parts:
        notes.append("The attrition likelihood is not used: the assessment fits those returns.")
    if (fit := losses.fit) is not None:
        size = fit.draws.sizes["chain"] * fit.draws.sizes["draw"]
        kind = "bootstrap replicates" if fit.method == "bootstrap" else "posterior draws"
        names = ", ".join(fit.model.parts).replace("_", " ")
        notes += [f"The product recycles {size:,} {kind} of: {names}.", *fit.notes]
    return notes + model.notes if "attrition" not in model.parts else notes


def assessment_priors(
    study: Study | TagModel | str | os.PathLike[str],
    *,
    seed: int | None = None,
    progress: bool = True,
    **keys: Any,
) -> PriorSet:
    """Make reporting-rate priors for MULTIFAN-CL and Stock Synthesis.

    Each loss is drawn from its own data and priors. The attrition likelihood is never used,
    because the assessment fits the same returns. Nothing is written until `PriorSet.write`.

    Parameters
    ----------
    study : Study, TagModel, path or name of a worked study
        The other arguments are the keys of ``[priors]``, and replace those of a study file.
    releases_corrected : bool
        Required. True if the assessment's releases are already reduced for the immediate
        losses; the priors then hold reporting alone. If false, they are the product of
        reporting, relative return rate, immediate retention and immediate survival.
    method : {"posterior", "bootstrap"}
        Where the draws of the losses that have data come from.
    draws : int, default 1,000,000
    relative_return : dict, optional
        A relative return rate for each programme that has its own. It replaces the model's in
        every group that has the programme as a part of its name, as in "PTTP / skj / 2".
    shedding_group : str, optional
        Use this group's shedding, and not the overall value.
    reference_shedding : bool, default False
        States that shedding is that of the reference taggers of the relative return rate.
    seeding : dict, optional
        A regression of seeding trials with catch weights, which gives further groups.
    mfcl : dict, optional
        ``ini``, ``tag``, and ``groups`` (reporting group to the name of a prior); optionally
        ``frq``, ``set_start`` and ``upper_bound``.
    ss3 : dict, optional
        ``fleets`` (catch fleet to the name of a prior); optionally ``control``, ``data``,
        ``release_groups``, ``set_start`` and ``phase``.
    seed : int, optional
        Makes the result repeatable. Without one, a seed is chosen and recorded.
    progress : bool

    Returns
    -------
    PriorSet

    Examples
    --------
    >>> import bayestag as bt
    >>> model = bt.TagModel(
    ...     reporting=bt.Reporting(rate=bt.Prior(mean=0.6, sd=0.05)),
    ...     tagging_mortality=bt.TaggingMortality(0.1),
    ... )
    >>> priors = bt.assessment_priors(model, releases_corrected=False, draws=100_000, seed=1)
    >>> round(float(priors.table.target[0]))
    54
    """
    if isinstance(study, str | os.PathLike):
        study = read_study(study)
    if not isinstance(study, Study | TagModel):
        cause = f"Priors are made from a study or a model, and this is a {type(study).__name__}."
        raise refuse(cause, "For a fit, give fit.model: its losses are fitted without attrition.")
    options, model = _options(study, keys), study.model if isinstance(study, Study) else study
    resampling = getattr(study, "sections", {}).get("bootstrap", Bootstrap())
    stated_seed = resampling.seed if options.method == "bootstrap" else model.inference.seed
    seed = Bootstrap(seed=stated_seed if seed is None else seed).seed
    seed = secrets.randbelow(10**9) if seed is None else seed
    corrected = options.releases_corrected
    _check_model(model, options)
    mfcl = Mfcl(options.mfcl, corrected) if options.mfcl else None
    ss3 = Ss3(options.ss3, corrected) if options.ss3 else None
    targets = [target for target in (mfcl, ss3) if target]
    if options.seeding is None:
        # A misspelt name is then found before the fit.
        groups = getattr(model.parts["reporting"], "groups", None)
        for target in targets:
            matched(target.mapping, [OVERALL, *(groups.labels if groups else ())], target.key)

    losses = draw_losses(model, options, seed, resampling.model_dump(exclude_unset=True), progress)
    warnings, seeding_checks = _add_seeded(losses, options, seed)
    _check_programmes(losses, options)
    upper_bound = options.mfcl.upper_bound if options.mfcl else 0.99
    table = _table(losses, corrected, upper_bound)
    ini = mfcl.edit(table, losses) if mfcl else None
    block, control = ss3.edit(losses) if ss3 else (None, None)
    by_group = getattr(model.parts.get("tagging_mortality"), "relative_return_by_group", None)

    warnings += ledger.cautions(losses, options)
    if mfcl or not ss3:
        used = table[table.group.isin(ini.changes.prior)] if ini else table
        warnings += shapes.cautions(used, upper_bound)
    notes = [*ledger.remarks(losses, options), *_fit_notes(losses, model), *losses.notes]
    return PriorSet(
        model.title,
        table,
        ledger.loss_table(losses, corrected),
        ledger.correction_table(losses, by_group, mfcl.ini.tag if mfcl else None),
        ini,
        control,
        block,
        warnings + [warning for target in targets for warning in target.warnings],
        list(dict.fromkeys(notes + [note for target in targets for note in target.notes])),
        seed,
        options,
        losses,
        Checks((*(losses.fit.check() if losses.fit else ()), *seeding_checks)),
        _inputs(study, options),
    )
