"""Commands that make priors for MULTIFAN-CL and Stock Synthesis."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayestag.cli.common import (
    Out,
    Seed,
    StudyArgument,
    finish,
    print_cautions,
    print_notes,
    print_remarks,
    print_table,
    results_folder,
)

if TYPE_CHECKING:
    from bayestag.assessment.result import PriorSet
    from bayestag.formats import ParFile

_MOST_FACTORS_SHOWN = 12
_MOST_CHANGES_SHOWN = 60


def _print(made: PriorSet) -> None:
    from bayestag.assessment.result import old_against_new

    print_cautions(made)
    heading, table = made.headline()
    print_table(table, heading)
    names = {"mfcl": "MULTIFAN-CL", "ss3": "Stock Synthesis"}
    print_table(made.losses.rename(columns=names), "Where each loss is counted")
    factors, heading = made.corrections, "Correction factors (effective over actual releases)"
    if len(factors) > _MOST_FACTORS_SHOWN:
        factors = factors[factors.level.isin(["study", "programme"])]
        heading += "; each release group's is in corrections.csv"
    print_table(factors, heading)
    for copy in made.copies.values():
        table, heading = old_against_new(copy), f"Old -> new in the copy of {copy.source.name}"
        if len(table) > _MOST_CHANGES_SHOWN:
            heading += f"; the first {_MOST_CHANGES_SHOWN} rows (all are in tables/)"
        if len(table):
            print_table(table.head(_MOST_CHANGES_SHOWN), heading)
    print_remarks(made)
    print_notes([f"The seed is {made.seed}."])


def priors(study: StudyArgument, seed: Seed = None, out: Out = None) -> None:
    """Make reporting priors; write priors.csv and copies of the assessment's files."""
    from bayestag.assessment.inputs import check_results_folder
    from bayestag.assessment.priors import assessment_priors
    from bayestag.study import read_study

    read = read_study(study)
    folder = results_folder(out, f"{read.name}-priors")
    check_results_folder(read, folder)
    made = assessment_priors(read, seed=seed)

    from bayestag.report import write_report

    write_report(made, folder)
    _print(made)
    finish(folder, made.check())


def _flags(par: ParFile) -> list[str]:
    bound = "not set" if par.upper_bound is None else f"{par.upper_bound:g}"
    assert par.mixing_periods is not None
    mixing = sorted(Counter(par.mixing_periods.tolist()).items())
    return [
        f"The highest reporting rate (parest flag 33) is {bound}.",
        f"The priors are switched {'on' if par.priors_on else 'off'} (age flag 198).",
        "Release groups by mixing period: "
        + ", ".join(f"{count:,} for {periods}" for periods, count in mixing)
        + ".",
    ]


def reporting_groups(
    ini: Annotated[Path, typer.Argument(metavar="INI", help="A MULTIFAN-CL .ini or .par file.")],
    tag: Annotated[
        Path | None,
        typer.Argument(metavar="[TAG]", help="Its .tag file [default: the one of the same name]."),
    ] = None,
    frq: Annotated[Path | None, typer.Option(help="Its .frq file, to check against.")] = None,
    out: Annotated[Path | None, typer.Option(help="Folder for reporting_groups.csv.")] = None,
) -> None:
    """List the reporting groups of a MULTIFAN-CL run, to map them to priors."""
    from bayestag import formats
    from bayestag.core.files import staged_folder, write_csv
    from bayestag.formats.tokens import as_text

    # A run's .par files are often named by their phase, as in 09.par or 09.par1.
    reader = formats.read_par if ini.suffix.lower().startswith(".par") else formats.read_ini
    read = reader(ini, tag or ini.parent / f"{ini.stem}.tag", frq)
    table, releases = formats.reporting_groups(read), read.tag.releases
    if out is not None:
        with staged_folder(out) as scratch:
            write_csv(table, scratch / "reporting_groups.csv")
    shown = table.drop(columns="mean").assign(
        fisheries=[formats.as_ranges(text.split(", ")) for text in table.fisheries],
        active=table.active.map({True: "yes", False: "no"}),
        **{name: table[name].map(as_text) for name in ("start", "target", "penalty")},
    )
    notes = []
    if isinstance(read, formats.ParFile):
        shown = shown.drop(columns="start").assign(
            on_bound=table.on_bound.map({True: "yes", False: ""})
        )
        notes = _flags(read)
    print_table(shown, f"Reporting groups of {ini.name} (version {read.version})")
    print(
        f"{len(releases):,} release groups, {read.group.shape[1]:,} fisheries, "
        f"{releases.released.sum():,.2f} releases, {table.returns.sum():,} returns, "
        f"{len(table):,} reporting groups."
    )
    sign = "Some releases are fractional, a sign that they are corrected for the immediate losses."
    if read.tag.marked:
        sign = "The releases are marked as corrected for the immediate losses."
    print_notes([*notes, sign if read.tag.corrected else "Every release is a whole number."])
    for warning in (*read.tag.warnings, *read.warnings, *formats.unequal_priors(read).values()):
        print(f"Warning: {warning}")


COMMANDS = (priors, reporting_groups)
