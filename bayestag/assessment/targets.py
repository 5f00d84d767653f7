"""What the two assessment programs' files have in common as targets for priors."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from bayestag.core.errors import InputError, Problem, choose_from, refuse
from bayestag.sections.priors import AssessmentPriors
from bayestag.tables import label_key

SS3_BLOCK = "ss3_tag_parameters.txt"
_RESULTS = ("priors.csv", "losses.csv", "corrections.csv", "report.html", SS3_BLOCK)
_REPORT_FOLDERS = ("tables", "figures")


def _copied(options: AssessmentPriors) -> list[Path]:
    paths = [options.ss3.control] if options.ss3 else []
    if mfcl := options.mfcl:
        paths += [mfcl.ini, mfcl.par, mfcl.tag if mfcl.correct_releases else None]
    return [path for path in paths if path]


def check_folder(folder: Path, options: AssessmentPriors, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which a result would replace an input, or another result."""
    names = [*_RESULTS, *_REPORT_FOLDERS]
    for path in _copied(options):
        if path.name.casefold() in map(str.casefold, names):
            cause = "The copy of this file would have the same name as another result."
            raise refuse(cause, "Rename the file.", file=str(path))
        names.append(path.name)
    written = [folder / name for name in names if os.path.exists(folder / name)]
    for source in inputs:
        # The report writes into its own folders, so an input in one of those is not safe either.
        places = [place for place in (source, source.resolve().parent) if os.path.exists(place)]
        if any(path.samefile(place) for path in written for place in places):
            cause = "The results would overwrite this input."
            raise refuse(cause, "Write the results to another folder.", file=str(source))


def matched(mapping: Mapping[int, str], groups: Iterable[str], key: str) -> dict[int, str]:
    """Return the mapping with each group spelt as in the table of priors."""

    def plain(name: str) -> tuple[str, ...]:
        return tuple(label_key(part) for part in name.split("/"))

    known = {plain(group): group for group in groups}
    problems = [
        Problem(f"No prior is named '{name}'.", choose_from(name, known.values()), key=f"{key}.{n}")
        for n, name in mapping.items()
        if plain(name) not in known
    ]
    if problems:
        raise InputError(*problems)
    return {number: known[plain(name)] for number, name in mapping.items()}


def against_releases(name: str, fractional: bool, corrected: bool) -> Iterator[str]:
    """Yield a warning if a file's releases do not look as the study says that they are."""
    if fractional and not corrected:
        yield (
            f"{name} has fractional releases, a sign that they are already corrected, but "
            "releases_corrected is false. If they are, the immediate losses now count twice."
        )
    if corrected and not fractional:
        yield (
            f"releases_corrected is true, but every release in {name} is a whole number. Unless "
            "they were corrected and rounded, multiply them by the correction factors."
        )
