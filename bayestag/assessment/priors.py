"""Reporting-rate priors for an assessment: the Monte Carlo product of Hoyle (2011)."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayestag.assessment import ledger, shapes
from bayestag.assessment.inputs import chosen_options, input_files, read_targets
from bayestag.assessment.losses import Losses, Sample, draw_losses
from bayestag.assessment.result import MAIN_COLUMNS, PriorSet
from bayestag.components.reporting.regression_options import SECTION
from bayestag.core.checks import Check, Checks
from bayestag.core.errors import refuse
from bayestag.core.run_options import Bootstrap, chosen_seed
from bayestag.formats.mfcl_groups import USUAL_UPPER_BOUND
from bayestag.model import TagModel
from bayestag.sections.priors import OVERALL, AssessmentPriors
from bayestag.study import Study, in_study_file, no_loss_model, read_study

_DETAIL = ["lower", "upper", "beta_a", "beta_b", "normal_gap", "beyond_bounds", "includes"]


def _warnings(topic: str, sentences: Iterable[str]) -> list[Check]:
    listed = list(dict.fromkeys(sentences))
    return [
        Check(topic + f" ({place})" * (len(listed) > 1), "warning", sentence)
        for place, sentence in enumerate(listed, 1)
    ]


def _add_seeded(
    losses: Losses, options: AssessmentPriors, seed: int, progress: bool
) -> list[Check]:
    """Add the catch-weighted rates of a seeding regression; return its checks and warnings."""
    twice = "These priors use the tag returns. If the assessment fits them too, they count twice."
    checks = _warnings("priors from the returns", [twice] if options.from_returns else [])
    if options.seeding is None:
        return checks
    from bayestag.classical.seeding.fitted import Regression
    from bayestag.components.reporting.trips import Trips

    # The regression makes its streams from its seed, and they must not be those of the losses.
    own = int(np.random.default_rng([seed, 2]).integers(10**9))
    losses.seeding = Regression(Trips(options.seeding, SECTION), own, progress)
    rates = losses.seeding.weighted_rates(options.draws)
    losses.reporting |= {group: Sample(draws) for group, draws in rates.draws.items()}
    losses.notes += rates.notes
    named = [check._replace(name=f"seeding {check.name}") for check in rates.checks]
    return checks + named + _warnings("seeding", rates.warnings)


def _table(losses: Losses, corrected: bool, upper_bound: float) -> pd.DataFrame:
    rows = [
        {"group": group, "includes": "; ".join(ledger.included(losses, group, corrected))}
        | shapes.describe(losses.product(group, corrected), upper_bound)
        for group in losses.reporting
    ]
    return pd.DataFrame(rows).reindex(columns=MAIN_COLUMNS + _DETAIL)


def _described(model: TagModel, options: AssessmentPriors) -> pd.DataFrame:
    table = model.describe().query("component != 'attrition'").drop(columns="kind")
    rows = table.to_numpy().tolist()
    if (seeding := options.seeding) is not None:
        rows.append(["seeding", "regression", f"{seeding.formula} ({seeding.method})"])
        for name, source in (("trials", seeding.data), ("catch weights", seeding.catch)):
            if source is not None and source.file is not None:
                rows.append(["seeding", name, source.file.name])
    return pd.DataFrame(rows, columns=table.columns)


def _fit_notes(losses: Losses, model: TagModel) -> list[str]:
    notes = []
    if "attrition" in model.parts and not (losses.fit and "attrition" in losses.fit.model.parts):
        notes.append("The attrition likelihood is not used: the assessment fits those returns.")
    if (fit := losses.fit) is not None:
        size = fit.draws.sizes["chain"] * fit.draws.sizes["draw"]
        kind = "bootstrap replicates" if fit.method == "bootstrap" else "posterior draws"
        names = ", ".join(fit.model.parts).replace("_", " ")
        notes += [f"The product recycles {size:,} {kind} of: {names}.", *fit.notes]
    return notes + model.notes if "attrition" not in model.parts else notes


def assessment_priors(
    study: Study | TagModel | str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    progress: bool = True,
    **keys: Any,
) -> PriorSet:
    """Make reporting-rate priors for MULTIFAN-CL and Stock Synthesis.

    Each loss is drawn from its own data and priors. The attrition likelihood is used only
    on request, because the assessment fits the same returns.
    Nothing is written until `PriorSet.write`.

    Parameters
    ----------
    study : Study, TagModel, path or name of a worked study
        The other arguments are the keys of ``[priors]``, and replace those of a study file.
        Without a study there is no loss but the non-reporting of `seeding`.
    releases_corrected : bool
        Required. True if the assessment's releases are already reduced for the immediate
        losses; the priors then hold reporting alone. If false, they are the product of
        reporting, relative return rate, immediate retention and immediate survival.
    method : {"posterior", "bootstrap"}
        Where the draws of the losses that have data come from.
    draws : int, default 1,000,000
    relative_return : dict, optional
        For each programme that has its own: a value, a prior or release records, as
        `TaggingMortality` takes them. It replaces the model's in every group that has the
        programme as a part of its name, as in "PTTP / skj / 2".
    shedding_group : str, optional
        Use this group's shedding, and not the overall value.
    reference_shedding : bool, default False
        States that shedding is that of the reference taggers of the relative return rate.
    from_returns : bool, default False
        Let attrition's returns estimate the reporting that only they measure, as with reward tags.
    seeding : dict, optional
        The keys of `bayestag.seeding.regression`. Its catch-weighted rates are further groups.
    mfcl : dict, optional
        ``ini`` or ``par`` or both, ``tag``, and ``groups`` (reporting group to the name of a
        prior); optionally ``frq``, ``set_start``, ``upper_bound``, ``correct_releases`` (write a
        corrected ``.tag``) and ``set_tagmort`` (write the continuing losses).
    ss3 : dict, optional
        ``fleets`` (catch fleet to the name of a prior); optionally ``control``, ``data``,
        ``model_year``, ``recaptures_corrected``, ``release_groups``, ``set_start`` and ``phase``.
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
    if study is None:
        study = no_loss_model()
    if isinstance(study, str | os.PathLike):
        study = read_study(study)
    if not isinstance(study, Study | TagModel):
        cause = f"Priors are made from a study or a model, and this is a {type(study).__name__}."
        raise refuse(cause, "For a fit, give fit.model: its losses are fitted without attrition.")
    options = chosen_options(study, keys)
    seed = Bootstrap(seed=seed).seed
    with in_study_file(study):
        return _make(study, options, seed, progress)


def _make(
    study: Study | TagModel, options: AssessmentPriors, seed: int | None, progress: bool
) -> PriorSet:
    model = study.model if isinstance(study, Study) else study
    resampling = getattr(study, "sections", {}).get("bootstrap", Bootstrap())
    if seed is None:
        seed = resampling.seed if options.method == "bootstrap" else model.inference.seed
    seed = chosen_seed(seed)
    mfcl, ss3 = read_targets(model, options)

    losses = draw_losses(model, options, seed, resampling.model_dump(exclude_unset=True), progress)
    checks = [*(losses.fit.check() if losses.fit else ())]
    for programme, regression in losses.regressions.items():
        topic = "relative return rate" + f" of {programme}" * (programme != OVERALL)
        checks += [check._replace(name=f"{topic}, {check.name}") for check in regression.checks]
    checks += _add_seeded(losses, options, seed, progress)
    upper_bound = mfcl.upper_bound if mfcl else USUAL_UPPER_BOUND
    table = _table(losses, options.mfcl_corrected, upper_bound)
    ini, par, tag = mfcl.edit(table, losses) if mfcl else (None, None, None)
    fitted_rates = mfcl.fitted_rates(table) if mfcl else None
    block, control = ss3.edit(losses) if ss3 else (None, None)

    checks += _warnings("counting each loss once", ledger.cautions(losses, options))
    if mfcl or not ss3:
        used = table[table.group.isin(mfcl.mapping.values())] if mfcl and mfcl.mapping else table
        checks += _warnings("shape of the prior", shapes.cautions(used, upper_bound))
    notes = [*ledger.remarks(losses, options), *_fit_notes(losses, model), *losses.notes]
    if len(fixed := table.group[table.se == 0]):
        notes.append(f"A fixed rate has no penalty, and cannot be mapped: {', '.join(fixed)}.")
    for topic, target in (("MULTIFAN-CL files", mfcl), ("Stock Synthesis files", ss3)):
        if target is not None:
            checks += _warnings(topic, target.warnings)
            notes += target.notes
    return PriorSet(
        title=model.title,
        table=table,
        losses=ledger.loss_table(losses, options),
        corrections=ledger.correction_table(losses, mfcl.tag if mfcl else None),
        mfcl=ini or par,
        par=par,
        tag=tag,
        fitted_rates=fitted_rates,
        upper_bound=upper_bound,
        ss3=control,
        ss3_block=block,
        notes=list(dict.fromkeys(notes)),
        seed=seed,
        options=options,
        _losses=losses,
        _checks=Checks(checks),
        _inputs=input_files(study, options),
        _described=_described(model, options),
    )
