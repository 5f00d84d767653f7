"""What ``[priors]`` names, read and checked before anything is fitted."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from bayestag.assessment.losses import programmes_in, read_programmes
from bayestag.assessment.mfcl import Mfcl
from bayestag.assessment.ss3 import Ss3
from bayestag.assessment.targets import check_folder, matched
from bayestag.components.reporting.options import ReportingOptions
from bayestag.components.reporting.regression_options import SECTION
from bayestag.core.errors import InputError, choose_from, refuse
from bayestag.core.options import to_plain
from bayestag.model import TagModel
from bayestag.sections.priors import OVERALL, AssessmentPriors
from bayestag.study import Study, in_study_file
from bayestag.tables import label_key


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | dict):
        for item in dict(value).values():
            yield from _paths(item)


def chosen_options(study: Study | TagModel, keys: dict[str, Any]) -> AssessmentPriors:
    """Return the study's ``[priors]`` section, with some keys changed."""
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


def input_files(study: Study | TagModel, options: AssessmentPriors | None) -> list[Path]:
    """Return every file that is read, none of which may be overwritten."""
    if isinstance(study, Study):
        return [study.path.absolute(), *input_files(study.model, options)]
    return [path.absolute() for path in (*_paths(options), *_paths(study.components))]


def read_targets(model: TagModel, options: AssessmentPriors) -> tuple[Mfcl | None, Ss3 | None]:
    """Read the assessment's files, so that a fault in one is found before any fit."""
    _check_model(model, options)
    mfcl = Mfcl(options) if options.mfcl else None
    ss3 = Ss3(options.ss3, options.releases_corrected) if options.ss3 else None
    names = []
    if reporting := model.parts.get("reporting"):
        groups = getattr(reporting, "groups", None)
        names += [OVERALL, *(groups.labels if groups else ())]
    if (seeding := options.seeding) is not None:
        from bayestag.classical.seeding.cells import choose_cells
        from bayestag.components.reporting.trips import Trips

        trips = Trips(seeding, SECTION)
        seeded = choose_cells(trips, seeding.reference, weighted=seeding.catch is not None).keys
        taken = set(map(label_key, names))
        for group in (group for group in seeded if label_key(group) in taken):
            raise options.refuse(
                "seeding",
                f"Both [reporting] and [priors.seeding] give a rate named '{group}'.",
                "Remove one of them, or add a column such as programme to the catch table and by.",
            )
        names += seeded
    for target in (mfcl, ss3):
        if target is not None:
            matched(target.mapping, names, target.key)
    _check_programmes(names, options)
    return mfcl, ss3


def check_study(study: Study) -> list[str]:
    """Read and check all that ``[priors]`` names, fit nothing, and return the files' warnings."""
    with in_study_file(study):
        options = chosen_options(study, {})
        read_programmes(options)
        mfcl, ss3 = read_targets(study.model, options)
    warnings = [warning for target in (mfcl, ss3) if target for warning in target.warnings]
    if ss3 is not None and study.model.parts.keys() & {"shedding", "tagging_mortality"}:
        # Only the fit shows whether there is a continuing loss, and so whether this matters.
        try:
            ss3.rate_unit()
        except InputError as error:
            doubt = error.problems[0]
            warnings.append(f"A continuing loss will be refused. {doubt.cause} {doubt.remedy}")
    return warnings


def check_results_folder(study: Study, folder: Path) -> None:
    """Refuse, before any fit, a folder in which the priors' results would overwrite an input."""
    options = chosen_options(study, {})
    check_folder(folder, options, input_files(study, options))


def _check_model(model: TagModel, options: AssessmentPriors) -> None:
    if "reporting" not in model.parts and options.seeding is None:
        raise options.refuse(
            "", "The study says nothing of reporting.", "Add [reporting] or [priors.seeding]."
        )
    reporting = model.components.get("reporting")
    if isinstance(reporting, ReportingOptions) and (groups := reporting.inherited):
        raise options.refuse(
            "",
            f"The rates of {len(groups):,} reporting groups, such as '{groups[0]}', are the "
            "assessment's own priors, which may already hold the immediate losses, so new priors "
            "cannot be made from them.",
            "Give a [reporting] of your own, with seeding trials or a stated rate.",
        )


def _check_programmes(groups: list[str], options: AssessmentPriors) -> None:
    if options.mfcl_corrected:
        return
    used = set()
    for group in groups:
        used.update(found := programmes_in(group, options.relative_return))
        if len(found) > 1:
            cause = f"The group '{group}' falls under both '{found[0]}' and '{found[1]}'."
            raise options.refuse("relative_return", cause, "Give each group one rate.")
    parts = dict.fromkeys(part for group in groups for part in group.split(" / "))
    for name in options.relative_return:
        if name not in used:
            cause = f"No group has '{name}' in its name."
            raise options.refuse(f"relative_return.{name}", cause, choose_from(name, parts))
