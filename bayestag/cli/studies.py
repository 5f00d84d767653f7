"""Commands that copy, check and reproduce studies."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Annotated

import typer

from bayestag.cli.common import Seed, StudyArgument, print_notes, print_table
from bayestag.core.errors import choose_from, refuse


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    source: Annotated[str, typer.Option("--from", help="The worked study.")] = "rttp-skipjack",
) -> None:
    """Copy a worked study, for you to edit."""
    from bayestag.core.files import check_empty, staged_folder
    from bayestag.study import STUDY_FILE, worked_studies

    worked = worked_studies()
    if source not in worked:
        raise refuse(f"There is no worked study '{source}'.", choose_from(source, worked))
    check_empty(folder)
    with staged_folder(folder) as scratch:
        for path in worked[source].iterdir():
            if path.is_file():
                shutil.copyfile(path, scratch / path.name)
    print(f"Copied {source} to {folder}. Edit {folder / STUDY_FILE} and its tables, then run:")
    print(f'  bayestag run "{folder}"')


def check(study: StudyArgument) -> None:
    """Validate a study without fitting, and show what was understood."""
    from bayestag.study import read_study

    found = read_study(study)
    model, warnings = found.model, []
    if "priors" in found.sections:
        from bayestag.assessment.inputs import check_study

        warnings = check_study(found)
    print_table(model.describe(), f"{model.title or study} (time unit: {model.time_unit})")
    print_table(model.tables(), "Tables")
    print_notes([*model.notes, *warnings])
    print("No problem found.")


def reproduce(
    papers: Annotated[list[str] | None, typer.Argument(help="Papers [default: all].")] = None,
    out: Annotated[Path | None, typer.Option(help="Folder for reproduction.csv.")] = None,
    seed: Seed = 1,
) -> None:
    """Compute the papers' printed values afresh, and show both."""
    from bayestag.core.files import staged_folder, write_csv
    from bayestag.papers import readable_rows
    from bayestag.papers import reproduce as compute

    table = compute(papers, seed=seed or 0)
    print_table(readable_rows(table), "Printed against computed")
    if out is not None:
        with staged_folder(out) as scratch:
            write_csv(table, scratch / "reproduction.csv")
