"""A Stock Synthesis model that takes priors: read and checked first, edited last."""

from __future__ import annotations

import numpy as np

from bayestag import formats
from bayestag.assessment.losses import Losses
from bayestag.assessment.targets import SS3_BLOCK, against_releases, matched
from bayestag.core.errors import refuse
from bayestag.formats import EditedFile, Ss3Prior, as_ranges
from bayestag.formats.ss3 import NEARLY_ALL
from bayestag.formats.ss3_data import BYCATCH, MODEL_YEAR_REMEDY, YEARS_IN
from bayestag.formats.ss3_priors import RESTART
from bayestag.formats.tokens import is_fractional
from bayestag.sections.priors import OVERALL, Ss3Files

_SECTION = "priors.ss3"


class Ss3:
    """The files of ``[priors.ss3]``.

    Attributes
    ----------
    warnings, notes : list of str
        They grow as the files are edited.
    """

    key = f"{_SECTION}.fleets"

    def __init__(self, options: Ss3Files, corrected: bool) -> None:
        self.options, self.mapping, self.corrected = options, options.fleets, corrected
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.data: formats.Ss3Data | None = None
        self.control: formats.Ss3Control | None = None
        if options.data is not None:
            self.data = data = formats.read_ss3_data(options.data)
            fractional = bool(is_fractional(data.releases.released).any())
            self.warnings += against_releases(options.data.name, fractional, corrected)
            self.warnings += data.warnings + data.against(options.model_year)
            self._check_fleets(data)
        if options.control is not None:
            self.control = formats.read_ss3_control(options.control, self.data)
            if not self.control.custom:
                raise refuse(
                    f"TG_custom is 0 in {options.control.name}, so it has no lines to change.",
                    f"Give data instead of control, and paste {SS3_BLOCK} over that switch.",
                    key=f"{_SECTION}.control",
                )
        self._check_recaptures()

    def _check_fleets(self, data: formats.Ss3Data) -> None:
        for fleet, kind in zip(data.fleets.fleet, data.fleets.type, strict=True):
            if fleet in self.mapping and (kind > BYCATCH or fleet > data.catch_fleets):
                raise refuse(
                    f"Fleet {fleet} of {data.path.name} "
                    + ("is not a catch fleet." if kind > BYCATCH else "has no reporting line."),
                    "Stock Synthesis applies reporting line n to fleet n, so catch fleets must "
                    "come first in the data file. Map them by their numbers there.",
                    key=f"{self.key}.{fleet}",
                )

    def _check_recaptures(self) -> None:
        """Refuse a reporting rate for recaptures that are already scaled up for it."""
        said, key = self.options.recaptures_corrected, f"{_SECTION}.recaptures_corrected"
        changed, full = set(self.mapping), set(self.mapping)
        if said is False or not changed:
            return
        if self.control is not None:
            lines = self.control.values("TG_report_fleet")
            # A fleet that mirrors a mapped one gets its rate too.
            changed |= set(lines.index[lines.source.isin(changed)])
            full = changed & set(lines.index[(lines.phase <= 0) & (lines.init > NEARLY_ALL)])
        scaled = changed & set(self.data.scaled_fleets if self.data else ())
        insist = "If they are the numbers that came back, set recaptures_corrected = false."
        if twice := changed if said else scaled & full:
            signs = "are fractional" + (", with a rate fixed near 1" if self.control else "")
            raise refuse(
                f"The recaptures of fleet {as_ranges(twice)} "
                + ("are" if said else f"{signs}, so they seem to be")
                + " already scaled up for reporting. This prior would count non-reporting twice.",
                f"Leave them out of fleets. {insist}",
                key=key if said else f"{self.key}.{min(twice & self.mapping.keys() or twice)}",
            )
        if doubtful := scaled or (full if self.control else ()):
            sign = "fractional recaptures" if scaled else "a reporting rate fixed near 1"
            self.warnings.append(
                f"Fleet {as_ranges(doubtful)} has {sign}. If its recaptures are already scaled up "
                f"for reporting, non-reporting now counts twice. {insist}"
            )

    def rate_unit(self) -> float:
        """Return the time, in real years, per which Stock Synthesis takes the chronic loss."""
        said, key = self.options.model_year, f"{_SECTION}.model_year"
        if self.data is not None:
            years = self.data.year_length(said, key)
            return 1.0 if self.data.short_year else years
        if said is None and self.control is not None:
            cause = f"{self.control.path.name} does not show how long a year of the model is."
            raise refuse(cause, f"Give the data file too. Or: {MODEL_YEAR_REMEDY}", key=key)
        if said is None:
            self.warnings.append(
                "TG_loss_chronic is per real year, which is four times too large where quarters "
                f"are coded as years. {MODEL_YEAR_REMEDY}"
            )
        elif said != "year":
            self.warnings.append(
                f"TG_loss_chronic is per {said}, which suits seasons that add up to 12 months. If "
                "the data file gives them fewer, the rate must be per real year: give that file."
            )
        return YEARS_IN[said or "year"]

    def _priors(self, losses: Losses) -> list[Ss3Prior]:
        mapping, priors = matched(self.mapping, losses.reporting, self.key), []
        for group in dict.fromkeys(mapping.values()):
            fleets = sorted(number for number in mapping if mapping[number] == group)
            priors.append(formats.ss3_prior("TG_report_fleet", losses.reporting[group](), fleets))
        lost = {}
        if not self.corrected and (losses.immediate or OVERALL in losses.relative_return):
            lost["TG_loss_init"] = 1 - losses.correction()
        if losses.continuing:
            yearly, unit = np.sum(list(losses.continuing.values()), axis=0), self.rate_unit()
            lost["TG_loss_chronic"] = yearly * unit
            per = "real year" if unit == 1 else f"model year of {12 * unit:g} months"
            self.notes.append(
                f"TG_loss_chronic is the logit of {yearly.mean() * unit:.3g} a {per}."
            )
        for name, draws in lost.items():
            if outside := np.count_nonzero(~((draws > 0) & (draws < 1))):
                raise refuse(
                    f"{outside / len(draws):.2%} of the draws for {name} ({outside:,}) are not "
                    "between 0 and 1, and Stock Synthesis takes it as a logit.",
                    'Use method = "posterior" if a bootstrap gave zeros; otherwise check '
                    "time_unit, and state a narrower prior for this loss.",
                    key=_SECTION,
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
                f"In {SS3_BLOCK}, every fleet but {as_ranges(self.mapping)} is a "
                "placeholder fixed at full reporting. Map any other fleet that catches tags."
            )
        if self.data is None and options.release_groups is None:
            self.notes.append(f"In {SS3_BLOCK}, release group 1 stands for every release group.")
        self.notes.append(RESTART)
        if self.control is None:
            return block, None
        copy = formats.edit_ss3_control(
            self.control, priors, set_start=options.set_start, phase=options.phase
        )
        self.warnings += copy.warnings
        if self.corrected and len(held := self.control.losing("TG_loss_init")):
            self.warnings.append(
                f"releases_corrected is true, but TG_loss_init {as_ranges(held)} "
                f"in {self.control.path.name} also removes tags at release. It is unchanged: fix "
                "it at -9, or the immediate losses count twice."
            )
        return block, copy
