"""The assessment files that take the priors: read and checked first, edited last."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayestag import formats
from bayestag.assessment.losses import Losses
from bayestag.core.errors import InputError, Problem, choose_from, refuse
from bayestag.formats import EditedFile, Ss3Prior
from bayestag.formats.mfcl_tag import UNNAMED
from bayestag.sections.priors import OVERALL, AssessmentPriors, MfclFiles, Ss3Files
from bayestag.tables import label_key

SS3_BLOCK = "ss3_tag_parameters.txt"
_RESULTS = ("priors.csv", "losses.csv", "corrections.csv", "report.html", SS3_BLOCK)
_REPORT_FOLDERS = ("tables", "figures")
# Below 1%, a starting loss in a control file is a placeholder and not a loss.
_NEGLIGIBLE_LOGIT = -4.6


def _copied(options: AssessmentPriors) -> list[Path]:
    paths = options.mfcl and options.mfcl.ini, options.ss3 and options.ss3.control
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


def _against_releases(name: str, fractional: bool, corrected: bool) -> Iterator[str]:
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


class Mfcl:
    """A MULTIFAN-CL run whose ``.ini`` file takes priors."""

    key = "priors.mfcl.groups"

    def __init__(self, options: MfclFiles, corrected: bool) -> None:
        self.options, self.mapping, self.corrected = options, options.groups, corrected
        self.ini = formats.read_ini(options.ini, options.tag, options.frq)
        tag, last = self.ini.tag, int(self.ini.group.max())
        for number in self.mapping:
            if not 1 <= number <= last:
                raise refuse(
                    f"{options.ini.name} has no reporting group {number}.",
                    f"Choose from 1 to {last}; bayestag reporting-groups lists them.",
                    key=f"{self.key}.{number}",
                )
        self.warnings = [*_against_releases(tag.path.name, tag.fractional, corrected)]
        self.warnings += tag.warnings
        if not self.mapping:
            self.warnings.append(
                f"No reporting group is mapped, so the copy of {options.ini.name} is unchanged. "
                "List them with bayestag reporting-groups, and give groups under [priors.mfcl]."
            )
        self.notes = [
            "MULTIFAN-CL uses these priors only with age flag 198 on. Its highest reporting rate "
            f"(parest flag 33) is taken to be {options.upper_bound:g}."
        ]

    def edit(self, table: pd.DataFrame, losses: Losses) -> EditedFile:
        """Return the copy of the ``.ini`` file."""
        mapping = matched(self.mapping, table.group, self.key)
        rows, priors = table.set_index("group"), {}
        for number, group in mapping.items():
            priors[number] = float(rows["mean"][group]), float(rows["se"][group])
            if not priors[number][1]:
                raise refuse(
                    f"The prior '{group}' is one fixed number, so its penalty would be infinite.",
                    "State its uncertainty, such as { mean = 0.9, sd = 0.02 }, or leave it out.",
                    key=f"{self.key}.{number}",
                )
        options = self.options
        copy = formats.edit_ini(
            self.ini, priors, set_start=options.set_start, upper_bound=options.upper_bound
        )
        copy.changes.insert(1, "prior", copy.changes.group.map(mapping))
        self.warnings += [*copy.warnings, *self._other_programmes(copy.changes, losses)]
        if len(set(mapping.values())) < len(mapping):
            self.notes.append(
                "Some reporting groups share a prior. MULTIFAN-CL takes their errors as "
                "independent, which overstates what is known of them together."
            )
        return copy

    def _other_programmes(self, changes: pd.DataFrame, losses: Losses) -> Iterator[str]:
        programmes = self.ini.tag.releases.programme
        tagged = set(map(label_key, programmes)) - {UNNAMED}
        own = {label_key(name): name for name in losses.relative_return if name != OVERALL}
        for key in sorted(own.keys() - tagged) if tagged else ():
            yield (
                f"{self.ini.tag.path.name} has no programme '{own[key]}', so none of its release "
                "groups gets that relative return rate in its correction factor."
            )
        for group, prior in zip(changes.group, changes.prior, strict=True):
            held = programmes[(self.ini.group[:-1] == group).any(axis=1)].unique()
            theirs = set(map(label_key, held)) - {UNNAMED}
            named = set(map(label_key, prior.split(" / "))) & (tagged | own.keys())
            passed_over = not named and not self.corrected and theirs & own.keys()
            if (named and theirs - named) or passed_over:
                yield (
                    f"Reporting group {group} holds tags of {', '.join(held)}, but is given the "
                    f"prior '{prior}'. Check that this prior suits them."
                )


class Ss3:
    """A Stock Synthesis model whose tag parameters take priors."""

    key = "priors.ss3.fleets"

    def __init__(self, options: Ss3Files, corrected: bool) -> None:
        self.options, self.mapping, self.corrected = options, options.fleets, corrected
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.data: formats.Ss3Data | None = None
        self.control: formats.Ss3Control | None = None
        if options.data is not None:
            self.data = formats.read_ss3_data(options.data)
            released = self.data.releases.released
            fractional = bool(((released - released.round()).abs() > 1e-6).any())
            self.warnings += _against_releases(options.data.name, fractional, corrected)
        if options.control is not None:
            self.control = formats.read_ss3_control(options.control, self.data)
            if not self.control.custom:
                raise refuse(
                    f"TG_custom is 0 in {options.control.name}, so it has no lines to change.",
                    f"Give data instead of control, and paste {SS3_BLOCK} over that switch.",
                    key="priors.ss3.control",
                )

    def _priors(self, losses: Losses) -> list[Ss3Prior]:
        mapping, priors = matched(self.mapping, losses.reporting, self.key), []
        for group in dict.fromkeys(mapping.values()):
            fleets = sorted(number for number in mapping if mapping[number] == group)
            priors.append(formats.ss3_prior("TG_report_fleet", losses.reporting[group](), fleets))
        lost = {}
        if not self.corrected and (losses.immediate or OVERALL in losses.relative_return):
            lost["TG_loss_init"] = 1 - losses.correction()
        if losses.continuing:
            lost["TG_loss_chronic"] = np.sum(list(losses.continuing.values()), axis=0)
        for name, draws in lost.items():
            if outside := np.count_nonzero(~((draws > 0) & (draws < 1))):
                raise refuse(
                    f"{outside / len(draws):.2%} of the draws for {name} ({outside:,}) are not "
                    "between 0 and 1, and Stock Synthesis takes it as a logit.",
                    'Use method = "posterior" if a bootstrap gave zeros; otherwise check '
                    "time_unit, and state a narrower prior for this loss.",
                    key="priors.ss3",
                )
            priors.append(formats.ss3_prior(name, draws, self.options.release_groups))
        return priors

    def edit(self, losses: Losses) -> tuple[str, EditedFile | None]:
        """Return the parameter lines as a block, and the copy of the control file."""
        priors, options = self._priors(losses), self.options
        block = formats.ss3_block(priors, self.data, phase=options.phase or 4)
        if not self.corrected and (own := losses.relative_return.keys() - {OVERALL}):
            self.warnings.append(
                f"TG_loss_init leaves out the relative return rate of {', '.join(sorted(own))}, "
                "and holds that of [tagging_mortality], if any. Give each programme a study of "
                "its own, with its release_groups."
            )
        if not self.mapping:
            self.warnings.append(
                "No fleet is mapped under [priors.ss3], so reporting has no prior."
            )
        elif self.control is None:
            self.warnings.append(
                f"In {SS3_BLOCK}, every fleet but {', '.join(map(str, self.mapping))} is a "
                "placeholder fixed at full reporting. Map any other fleet that catches tags."
            )
        if self.data is None and options.release_groups is None:
            self.notes.append(f"In {SS3_BLOCK}, release group 1 stands for every release group.")
        if self.control is None:
            return block, None
        copy = formats.edit_ss3_control(
            self.control, priors, set_start=options.set_start, phase=options.phase
        )
        self.warnings += copy.warnings
        lines = self.control.parameters
        held = lines[(lines.parameter == "TG_loss_init") & (lines.source == lines.number)]
        if self.corrected and len(held := held[held.init > _NEGLIGIBLE_LOGIT]):
            self.warnings.append(
                f"releases_corrected is true, but TG_loss_init {', '.join(map(str, held.number))} "
                f"in {self.control.path.name} also removes tags at release. It is unchanged: fix "
                "it at -9, or the immediate losses count twice."
            )
        return block, copy
