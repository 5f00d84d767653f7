"""A MULTIFAN-CL run that takes priors and corrections: read and checked first, edited last."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayestag import formats
from bayestag.assessment import ledger
from bayestag.assessment.losses import Losses
from bayestag.assessment.targets import against_releases, matched
from bayestag.core.errors import choose_from, refuse
from bayestag.formats import EditedFile, as_ranges
from bayestag.formats.mfcl_par import read_run
from bayestag.formats.mfcl_releases import check_uncorrected
from bayestag.formats.mfcl_tag import UNNAMED
from bayestag.sections.priors import OVERALL, AssessmentPriors
from bayestag.tables import label_key

_SECTION = "priors.mfcl"
_VAGUE_PENALTY = 1
_SAME_RELEASE = 0.2  # The regression leaves some fish out, so equal counts cannot be asked for.


class Mfcl:
    """The files of ``[priors.mfcl]``.

    Attributes
    ----------
    upper_bound : float
        The highest reporting rate that the run allows.
    warnings, notes : list of str
        They grow as the files are edited.
    """

    key = f"{_SECTION}.groups"

    def __init__(self, section: AssessmentPriors) -> None:
        assert section.mfcl is not None
        self.options = options = section.mfcl
        self.mapping, self.corrected = options.groups, section.mfcl_corrected
        self.tag = tag = formats.read_tag(options.tag)
        self.frq = formats.read_frq(options.frq, tag) if options.frq else None
        self.ini, self.par, self.blocks = read_run(options.ini, options.par, tag, self.frq)
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._check_mapping()
        if options.correct_releases:
            self._check_correction(section)
        else:
            self._check_releases()
        if options.set_tagmort:
            self._check_tagmort()
        self.warnings += tag.warnings + self.blocks.warnings
        self.upper_bound = self._upper_bound()

    def _check_mapping(self) -> None:
        name, last = self.blocks.path.name, int(self.blocks.group.max())
        for number in self.mapping:
            if not 1 <= number <= last:
                raise refuse(
                    f"{name} has no reporting group {number}.",
                    f"Choose from 1 to {last}; bayestag reporting-groups lists them.",
                    key=f"{self.key}.{number}",
                )
        if not self.mapping:
            self.warnings.append(
                f"No reporting group is mapped, so the priors in the copy of {name} are unchanged. "
                "List them with bayestag reporting-groups, and give groups under [priors.mfcl]."
            )

    def _check_releases(self) -> None:
        tag = self.tag
        if tag.marked and not self.corrected:
            raise refuse(
                f"The last line of {tag.path.name} says that its releases are corrected, so priors "
                "that hold the immediate losses would count them twice.",
                "Set releases_corrected = true, or give the uncorrected file.",
                key="priors.releases_corrected",
            )
        self.warnings += against_releases(tag.path.name, tag.corrected, self.corrected)

    def _check_correction(self, section: AssessmentPriors) -> None:
        check_uncorrected(self.tag)
        tagged = list(self.tag.releases.programme.unique())
        for name in section.relative_return:
            if label_key(name) not in map(label_key, tagged):
                raise refuse(
                    f"{self.tag.path.name} has no programme '{name}', so none of its releases "
                    "would be corrected for this rate.",
                    f"Name it in the file's Tag_program comments. {choose_from(name, tagged)}",
                    key=f"priors.relative_return.{name}",
                )
        groups = formats.reporting_groups(self.blocks)
        informed = np.where(groups.active, groups.penalty > _VAGUE_PENALTY, groups.start > 0)
        if len(kept := groups.group[informed & ~groups.group.isin(self.mapping)]):
            self.warnings.append(
                f"Reporting groups {as_ranges(kept)} keep their old priors or fixed rates. If "
                "those hold the immediate losses, the corrected releases count them twice: map "
                "these groups too."
            )

    def _check_tagmort(self) -> None:
        assert self.frq is not None
        key, name = f"{_SECTION}.set_tagmort", self.blocks.path.name
        if self.blocks.shed_rates is None:
            cause = f"{name} is of version {self.blocks.version}, which has no block 'tagmort'."
            remedy = "Give a .par file that has the block, or an .ini of version 1004 or later."
            raise refuse(cause, remedy, key=key)
        if self.frq.periods_a_year not in (1, 2, 4, 12):
            raise refuse(
                f"{self.frq.path.name} has records on {self.frq.periods_a_year} dates of the year, "
                "so its periods are unequal, and no one rate a period suits them.",
                "Remove this key, and set tagmort yourself from losses.csv.",
                key=key,
            )

    def _upper_bound(self) -> float:
        given, par = self.options.upper_bound, self.par
        if par is None or par.upper_bound is None:
            self.notes.append(
                "MULTIFAN-CL uses these priors only with age flag 198 on. Its highest reporting "
                f"rate (parest flag 33) is taken to be {given:g}."
            )
            return given
        found = f"In {par.path.name} the highest reporting rate (parest flag 33) is"
        if "upper_bound" in self.options.model_fields_set and given != par.upper_bound:
            self.warnings.append(
                f"{found} {par.upper_bound:g}, but upper_bound is {given:g}. The key is used here; "
                "the flag is unchanged, so set it in the run script."
            )
            return given
        self.notes.append(f"{found} {par.upper_bound:g}.")
        return par.upper_bound

    def _priors(self, table: pd.DataFrame) -> dict[int, tuple[float, float]]:
        rows, priors = table.set_index("group"), {}
        for number, group in self.mapping.items():
            priors[number] = float(rows["mean"][group]), float(rows["se"][group])
            if not priors[number][1]:
                raise refuse(
                    f"The prior '{group}' is one fixed number, so its penalty would be infinite.",
                    "State its uncertainty, such as { mean = 0.9, sd = 0.02 }, or leave it out.",
                    key=f"{self.key}.{number}",
                )
        return priors

    def _shed_rate(self, losses: Losses) -> float | None:
        """Return the continuing losses per model period, if they are to be written."""
        if not self.options.set_tagmort:
            return None
        if not losses.continuing:
            cause = "The study has no continuing shedding or tagging mortality to write."
            remedy = "Give a rate under [shedding] or [tagging_mortality], or remove this key."
            raise refuse(cause, remedy, key=f"{_SECTION}.set_tagmort")
        assert self.frq is not None
        yearly = float(sum(draws.mean() for draws in losses.continuing.values()))
        self.notes.append(
            f"tagmort is the mean of {' plus '.join(losses.continuing)}, {yearly:.3g} a year, over "
            f"the {self.frq.periods_a_year} periods a year of {self.frq.path.name}. Its "
            "uncertainty is not passed on."
        )
        return yearly / self.frq.periods_a_year

    def edit(
        self, table: pd.DataFrame, losses: Losses
    ) -> tuple[EditedFile | None, EditedFile | None, EditedFile | None]:
        """Return the copies of the ``.ini``, ``.par`` and ``.tag``; None where there is none."""
        self.mapping = matched(self.mapping, table.group, self.key)
        priors, shed = self._priors(table), self._shed_rate(losses)
        keys: dict = {"set_start": self.options.set_start, "upper_bound": self.upper_bound}
        ini = par = None
        if self.ini is not None:
            lacking = shed is not None and self.ini.shed_rates is None
            ini = formats.edit_ini(self.ini, priors, shed_rate=None if lacking else shed, **keys)
            if lacking:
                self.warnings.append(
                    f"{self.ini.path.name} has no block 'tagmort', so a run that starts from "
                    "-makepar leaves the continuing losses out."
                )
        if self.par is not None:
            par = formats.edit_par(self.par, priors, shed_rate=shed, **keys)
        tag = self._corrected_releases(losses) if self.options.correct_releases else None
        for copy in filter(None, (ini, par)):
            copy.changes.insert(1, "prior", copy.changes.group.map(self.mapping))
        for copy in filter(None, (ini, par, tag)):
            self.warnings += copy.warnings
            self.notes += copy.notes
        self.warnings += self._other_programmes(losses)
        if len(set(self.mapping.values())) < len(self.mapping):
            self.notes.append(
                "Some reporting groups share a prior. MULTIFAN-CL takes their errors as "
                "independent, which overstates what is known of them together."
            )
        return ini, par, tag

    def _corrected_releases(self, losses: Losses) -> EditedFile:
        key = f"{_SECTION}.correct_releases"
        if not (losses.immediate or losses.relative_return):
            cause = "The study has no immediate loss for which to correct the releases."
            raise refuse(cause, "Give [shedding] or [tagging_mortality], or remove it.", key=key)
        factors = ledger.programme_factors(losses, self.tag)["factor"].to_numpy(copy=True)
        if self.options.correct_releases == "by_group":
            own = self._own_factors(losses, key)
            factors[np.array(list(own)) - 1] = list(own.values())
            if others := set(self.tag.releases.group) - own.keys():
                self.notes.append(
                    f"Release groups {as_ranges(others)} of {self.tag.path.name} are not in the "
                    "release records, and take their programme's correction factor."
                )
        elif losses.regressions:
            self.notes.append(
                "Each release group is corrected by its programme's factor. If the release records "
                f'number their groups as {self.tag.path.name} does, correct_releases = "by_group" '
                "uses each group's own."
            )
        return formats.correct_releases(self.tag, factors)

    def _own_factors(self, losses: Losses, key: str) -> dict[int, float]:
        """Return the factor of each release group that the release records hold."""
        if not losses.regressions:
            cause = "No release records are given, so no release group has a factor of its own."
            raise refuse(cause, "Give them as relative_return, or set this key to true.", key=key)
        releases, base, factors = self.tag.releases, float(losses.base_survival.mean()), {}
        whose = [next(iter(losses.programmes_of(name)), OVERALL) for name in releases.programme]
        numbers = {label_key(str(group)): group for group in releases.group}
        unlike = []
        for programme, fitted in losses.regressions.items():
            for name, rate, fish in fitted.by_group[["group", "estimate", "released"]].to_numpy():
                group = numbers.get(label_key(str(name)))
                if group is None or programme not in (OVERALL, whose[group - 1]):
                    of = "" if programme == OVERALL else f" of {programme}"
                    raise refuse(
                        f"The release records{of} have a group '{name}', which is no release "
                        f"group{of} in {self.tag.path.name}.",
                        "Number the records' groups as the file does, or set this key to true.",
                        key=key,
                    )
                # A programme's own rate replaces the study's.
                if programme == whose[group - 1]:
                    factors[group] = base * rate
                    if not np.isclose(fish, releases.released[group - 1], rtol=_SAME_RELEASE):
                        unlike.append(group)
        if unlike:
            self.warnings.append(
                f"Release groups {as_ranges(unlike)} have other numbers of fish in the release "
                f"records than in {self.tag.path.name}. Check that the two number them alike."
            )
        if not factors:
            cause = "Every group in the release records has its programme's rate instead."
            raise refuse(cause, "Set this key to true.", key=key)
        return factors

    def fitted_rates(self, table: pd.DataFrame) -> pd.DataFrame | None:
        """Return the ``.par`` file's estimated rates beside their old and new priors."""
        if self.par is None:
            return None
        groups = formats.reporting_groups(self.par)
        groups = groups[groups.active | groups.group.isin(self.mapping)]
        new = table.set_index("group").reindex(groups.group.map(self.mapping))
        kept = groups[["group", "programmes", "returns", "fitted", "on_bound", "mean", "se"]]
        kept = kept.rename(columns={"mean": "old_mean", "se": "old_se"}).reset_index(drop=True)
        if len(pressed := kept.group[kept.on_bound]):
            self.notes.append(
                f"In {self.par.path.name}, the fitted rates of reporting groups "
                f"{as_ranges(pressed)} are on a bound."
            )
        return kept.assign(new_mean=new["mean"].to_numpy(), new_se=new.se.to_numpy())

    def _other_programmes(self, losses: Losses) -> Iterator[str]:
        programmes = self.tag.releases.programme
        tagged = set(map(label_key, programmes)) - {UNNAMED}
        own = {label_key(name): name for name in losses.relative_return if name != OVERALL}
        for key in sorted(own.keys() - tagged) if tagged else ():
            yield (
                f"{self.tag.path.name} has no programme '{own[key]}', so none of its release "
                "groups gets that relative return rate in its correction factor."
            )
        for group, prior in sorted(self.mapping.items()):
            held = programmes[(self.blocks.group[:-1] == group).any(axis=1)].unique()
            theirs = set(map(label_key, held)) - {UNNAMED}
            named = set(map(label_key, prior.split(" / "))) & (tagged | own.keys())
            passed_over = not named and not self.corrected and theirs & own.keys()
            if (named and theirs - named) or passed_over:
                yield (
                    f"Reporting group {group} holds tags of {', '.join(held)}, but is given the "
                    f"prior '{prior}'. Check that this prior suits them."
                )
