"""Decide, from the data themselves, which models can be ranked together and on what."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

from bayestag.analysis.comparison.entries import choices
from bayestag.components.base import DifferentData
from bayestag.components.units import Units
from bayestag.fit import Fit


@dataclass(frozen=True)
class Shared:
    """Fits to the same data.

    Attributes
    ----------
    units : dict
        The fish or seeding rows that all of them hold, by component.
    components : list of str
        Those whose data are scored.
    """

    fits: dict[str, Fit]
    units: dict[str, Units]
    components: list[str]

    def notes(self) -> list[str]:
        """Return what was done to make the scores comparable, and what limits them."""
        notes, fits = [], self.fits.values()
        outcomes = [one for units in self.units.values() for one in units.outcomes.values()]
        if any(cells is None for outcome in outcomes for cells in outcome.cells):
            notes.append(
                "Some models see which tag was left, so those that ignore it are scored as "
                "giving each position an even chance."
            )
        if "attrition" not in self.components:
            return notes
        if any(fit.method == "cut" for fit in fits):
            notes.append(
                "For a cut posterior, importance sampling lets the cohort that is left out "
                "reweight the losses, so its score is approximate."
            )
        populations = {choices(fit.model, "attrition")["population"] for fit in fits}
        if len(populations) > 1:
            notes.append(
                "A dynamic model's population and fishing mortality are those at the end of the "
                "study; an equilibrium model's hold throughout. Read the average as recent values."
            )
        return notes


def _share(fits: dict[str, Fit]) -> Shared:
    """Return what the fits have in common, or raise how the last one differs."""
    models = [fit.model for fit in fits.values()]
    whole = next(iter(fits.values())).method == "ml"
    # A maximised likelihood covers all of a model's data; a posterior can be scored on part.
    held = [
        {
            name: part
            for name, part in one.parts.items()
            if part.sample_size[0] and (whole or part.size)
        }
        for one in models
    ]
    if not any(part.size for part in held[-1].values()) or not any(
        part.size for part in held[0].values()
    ):
        raise DifferentData("a model with no data has no score")
    common = [name for name in held[0] if all(name in own for own in held)]
    for name, part in (pair for own in held for pair in own.items() if pair[0] not in common):
        if whole or name == "attrition" or not common:
            raise DifferentData(f"only one of the two is fitted to {part.data_name}")
    if any(fit.added for fit in fits.values()) and (
        whole or any(one.additions.changed for one in models)
    ):
        raise DifferentData("something added or changed in PyMC is part of the likelihood")
    for name, earlier in itertools.product(common, held[:-1]):
        earlier[name].check_same_data(held[-1][name])
    common = [name for name in common if held[0][name].size]
    found = {name: held[0][name].shared_units([own[name] for own in held]) for name in common}
    units = {name: own for name, own in found.items() if own is not None}
    varied = [
        name
        for name in common
        if name == "attrition" or any(choices(m, name) != choices(models[0], name) for m in models)
    ]
    return Shared(fits, units, common if whole else varied or common)


def rankable(fits: Mapping[str, Fit]) -> tuple[Shared | None, dict[str, str]]:
    """Return the largest set of fits to the same data, if any, and why each other is not in it."""
    sets: list[dict[str, Fit]] = []
    found: dict[int, Shared] = {}
    differences: dict[frozenset[str], str] = {}
    for name, fit in fits.items():
        for place, members in enumerate(sets):
            try:
                found[place] = _share(members | {name: fit})
            except DifferentData as error:
                differences[frozenset((next(iter(members)), name))] = str(error)
                continue
            members[name] = fit
            break
        else:
            sets.append({name: fit})
    shared = max(found.values(), key=lambda one: len(one.fits), default=None)
    reasons: dict[str, str] = {}
    leaders = [next(iter(members)) for members in sets]
    main = next(iter(shared.fits)) if shared else leaders[0]
    for leader, members in zip(leaders, sets, strict=True):
        if shared is None or leader != main:
            other = main if leader != main else leaders[1]
            reason = f"beside '{other}', {differences[frozenset((leader, other))]}"
            reasons |= dict.fromkeys(members, reason)
    return shared, reasons
