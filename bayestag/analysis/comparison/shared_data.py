"""Decide, from the data themselves, which models can be ranked together and on what."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from bayestag.analysis.comparison.entries import choices, has_added_terms
from bayestag.analysis.comparison.units import UNITS, DifferentData, Units
from bayestag.components.attrition.component import AttritionPart
from bayestag.fit import Fit
from bayestag.model import TagModel

_DATA = {"shedding": "double tags", "reporting": "seeding trials", "attrition": "cohort returns"}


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


def _check_attrition(first: TagModel, other: TagModel) -> None:
    one, two = (cast(AttritionPart, model.parts["attrition"]) for model in (first, other))
    a, b = one.layout, two.layout
    if first.time_unit != other.time_unit:
        raise DifferentData("its periods have another length")
    releases = ["period", "released", "tags"]
    if not np.array_equal(a.cohorts[releases], b.cohorts[releases]):
        raise DifferentData("its releases differ")
    if not np.array_equal(a.cohort_table, b.cohort_table):
        raise DifferentData("its mixing period differs, so other returns are fitted")
    if not np.array_equal(a.cells, b.cells):
        raise DifferentData("its returns cover other periods or fleets")
    if not np.array_equal(a.returned, b.returned):
        raise DifferentData("its returns differ")
    source = one.options.fishing
    alike = a.amount.shape == b.amount.shape and np.allclose(a.amount, b.amount, 1e-9, 0)
    if source == two.options.fishing and source in ("catch", "effort") and not alike:
        raise DifferentData(f"its {source} differs")


def _holding_trials(model: TagModel) -> list[list[int]]:
    part = model.parts.get("tagging_mortality")
    return sorted(part.cells["holding_died"].to_numpy().tolist()) if part and part.cells else []


def _share(fits: dict[str, Fit]) -> Shared:
    """Return what the fits have in common, or raise how the last one differs."""
    models = [fit.model for fit in fits.values()]
    held = [{n for n in _DATA if n in one.parts and one.parts[n].sample_size[0]} for one in models]
    common = [name for name in _DATA if all(name in own for own in held)]
    whole = next(iter(fits.values())).method == "ml"
    if not all(held):
        raise DifferentData("a model with no data has no score")
    for name in (name for name in _DATA if name not in common and any(name in own for own in held)):
        # A maximised likelihood covers all of a model's data; a posterior can be scored on part.
        if whole or name == "attrition" or not common:
            raise DifferentData(f"only one of the two is fitted to {_DATA[name]}")
    if whole and any(_holding_trials(one) != _holding_trials(models[0]) for one in models):
        raise DifferentData("the two are not fitted to the same holding trials")
    if whole and any(map(has_added_terms, fits.values())):
        raise DifferentData("a term added in PyMC is part of the likelihood")
    if "attrition" in common:
        for earlier in models[:-1]:
            _check_attrition(earlier, models[-1])
    units = {name: UNITS[name](models) for name in common if name in UNITS}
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
