"""Commands that start, check and reproduce studies."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Annotated

import typer

from bayestag.cli.common import Seed, StudyArgument, print_notes, print_table
from bayestag.core.errors import choose_from, refuse


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="With --from-files, your tables."),
    ] = None,
    source: Annotated[
        str | None, typer.Option("--from", help="The worked study [default: rttp-skipjack].")
    ] = None,
    from_files: Annotated[
        bool, typer.Option("--from-files", help="Draft a study of the files that follow.")
    ] = False,
) -> None:
    """Copy a worked study, or draft one of your own tables, for you to edit."""
    if from_files != bool(files) or (from_files and source):
        raise refuse(
            "A new study comes from a worked study, or from one or more of your files.",
            "Write: bayestag new DIR --from NAME, or: bayestag new DIR --from-files FILE...",
        )
    if files:
        _draft(folder, files)
    else:
        _copy(folder, source or "rttp-skipjack")


def _draft(folder: Path, files: list[Path]) -> None:
    from bayestag.cli.drafting import GUESS, NEEDED, write_draft
    from bayestag.core.files import check_empty, staged_folder
    from bayestag.study import STUDY_FILE
    from bayestag.tables.text import read_bytes

    names = [STUDY_FILE]
    for file in files:
        read_bytes(file, str(file))  # refuses what is missing or too large, before any copy
        if file.name.casefold() in names:
            cause = "The study's folder would hold two files of this name."
            raise refuse(cause, "Rename this one, or leave it out.", file=str(file))
        names.append(file.name.casefold())
    check_empty(folder)
    with staged_folder(folder) as scratch:
        text = write_draft(scratch, [shutil.copyfile(file, scratch / file.name) for file in files])
    guesses, needs = (text.count(f"# {mark}:") for mark in (GUESS, NEEDED))
    print(f"Copied the tables to {folder}, and wrote {folder / STUDY_FILE}:\n\n{text}")
    print(f"Check what is marked {GUESS} ({guesses}), supply what is {NEEDED} ({needs}), then run:")
    print(f'  bayestag check "{folder}"')


def _copy(folder: Path, source: str) -> None:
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
    from bayestag.cli.understood import understood
    from bayestag.study import read_study

    found = read_study(study)
    model, warnings = found.model, []
    if "priors" in found.sections:
        from bayestag.assessment.inputs import check_study

        warnings = check_study(found)
    facts, tables, notes = understood(found)
    print_table(facts, f"{model.title or study} (time unit: {model.time_unit})")
    if len(tables):
        print_table(tables, "Tables")
    print_notes(dict.fromkeys([*notes, *warnings]))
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
