"""Every double-tagging analysis of one study file."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, cast

import pandas as pd

from bayestag.classical.double_tagging import assumptions, binned, effects
from bayestag.classical.double_tagging.corrections import corrected_estimates
from bayestag.classical.double_tagging.reading import SIMULATED, bin_limits, checked_choice
from bayestag.classical.double_tagging.result import Result
from bayestag.components.views import SheddingView, shedding_of
from bayestag.core import result
from bayestag.core.checks import Checks
from bayestag.core.errors import InputError, refuse
from bayestag.core.priors import resolve
from bayestag.core.units import TimeUnit
from bayestag.sections.double_tagging import DoubleTagging
from bayestag.tables import read_table

if TYPE_CHECKING:
    from bayestag.fit import Fit
    from bayestag.study import Study

_WHOLE_PAIRS = {"proportion_lost", "binned_regression", "souvenir_solution", "return_rates"}


@dataclass(repr=False, eq=False)
class Analyses(result.Result):
    """The result of `from_study`.

    Attributes
    ----------
    fit : Fit
    results : dict of Result
        By the name of the function that made each.
    skipped : dict of str
        The analyses that these data do not allow, and why.

    Examples
    --------
    >>> list(bt.double_tagging.from_study("laurs-1976", method="ml").results)
    ['proportion_lost', 'binned_regression', 'souvenir_solution']
    """

    fit: Fit = field(init=False)
    results: dict[str, Result] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    def attempt(self, name: str, analysis: Callable[[], Result]) -> None:
        """Keep the result of an analysis that nobody asked for by name, or why it has none."""
        try:
            self.results[name] = analysis()
        except InputError as error:
            self.skipped[name] = f"{error.problems[0].cause} {error.problems[0].remedy}"

    def to_frame(self) -> pd.DataFrame:
        """Return the summary of `fit`; each of `results` has its own table."""
        return self.fit.summary()

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return the fit's heading and main table."""
        return self.fit.headline()

    def sections(self) -> list[result.Section]:
        """Return the fit and each analysis, with its own notes."""
        fitted = result.Section(*self.headline(), [f"Note: {note}" for note in self.fit.notes])
        others = (result.Section(*one.headline(), one.notices()) for one in self.results.values())
        return [fitted, *others]

    def check(self) -> Checks:
        """Return the fit's checks."""
        return self.fit.check()

    def notices(self) -> list[str]:
        """Return why each skipped analysis is missing."""
        return [f"No {name}: {why}" for name, why in self.skipped.items()]


def _simulated(part: SheddingView) -> list[str]:
    data = part.options.data
    made_up = data is not None and part.context.read(data, "double tags", ()).has("simulated")
    return [SIMULATED] if made_up else []


def _from_counts(made: Analyses, part: SheddingView, keys: DoubleTagging) -> None:
    data, by = part.options.data, keys.by or part.options.by
    assert data is not None
    assert part.returns is not None
    # A wrong key is an error, not a reason to skip.
    bin_limits(part.returns.time.to_numpy(), keys.bins)
    if by is not None:
        read_table(data, "double tags").require(by)
        made.attempt("homogeneity_test", partial(assumptions.homogeneity_test, data, by))
    unit = cast(TimeUnit, part.context.time_unit)
    for one in (binned.proportion_lost, binned.binned_regression, binned.souvenir_solution):
        made.attempt(one.__name__, partial(one, data, time_unit=unit, bins=keys.bins, by=by))
    made.attempt("position_test", partial(assumptions.position_test, data, by))
    if keys.batches is not None:
        given: dict[str, Any] = dict(keys.batches)
        ranking = effects.compare_batch_effects(data, given.pop("formulas"), **given)
        best = effects.batch_effects(data, *ranking.table.loc[0, ["mean", "precision"]], **given)
        made.results |= {"compare_batch_effects": ranking, "batch_effects": best}
        for name, verb, rows in (
            ("batches", "used", best.batches),
            ("dropped", "dropped", best.dropped),
        ):
            if len(rows):
                made.results[name] = Result(f"The batches that were {verb}", rows, _simulated(part))


def _from_fit(made: Analyses, part: SheddingView, keys: DoubleTagging) -> None:
    summary = made.fit.summary()
    lost = summary[summary.quantity == "immediate_shedding"].set_index("group").estimate
    if keys.return_rates is not None:
        made.results["return_rates"] = rates = assumptions.return_rates(keys.return_rates, lost[""])
        rates.notes.append(f"The immediate shedding is the fit's estimate, {lost['']:.4g}.")
    if keys.reporting_rate is not None and part.options.pairs == "souvenir":
        made.skipped["independence_bound"] = "The souvenir model assumes no immediate shedding."
    elif keys.reporting_rate is not None and not part.reported_singly:
        rate = resolve(keys.reporting_rate, "proportion").centre
        bounds = [assumptions.independence_bound(one, rate) for one in lost]
        table = lost.reset_index(name="immediate_shedding").assign(at_most=bounds)
        note = f"The reporting rate is {rate:.4g}. The bound carries no uncertainty."
        made.results["independence_bound"] = Result(
            "Coefficient of independence", table, [note, *_simulated(part)]
        )
    if keys.corrected is not None:
        made.results["corrected_estimates"] = corrected_estimates(
            made.fit,
            **dict(keys.corrected),
            reporting_rate=keys.reporting_rate,
            seed=made.fit.info["seed"],
        )


def from_study(
    study: Study | str | os.PathLike[str],
    method: Literal["posterior", "ml", "bootstrap"] | None = None,
    *,
    seed: int | None = None,
    progress: bool = True,
) -> Analyses:
    """Fit a study, and run the classical analyses of its double tags.

    The binned estimators and the tests run wherever the data allow. The study's
    ``[double_tagging]`` section sets their bins and groups, and asks for the others.

    Parameters
    ----------
    study : Study or path
    method : {"posterior", "ml", "bootstrap"}, optional
        How the retention curve is fitted. By default as the study says.
    seed : int, optional
    progress : bool

    Examples
    --------
    >>> bt.double_tagging.from_study("laurs-1976", method="ml").fit.method
    'ml'
    """
    from bayestag.study import Study, read_study

    read = study if isinstance(study, Study) else read_study(study)
    if "shedding" not in read.model.parts:
        raise refuse("The study has no shedding.", "Add [shedding].", file=str(read.path))
    if method is not None:
        checked_choice(method, "method", ["posterior", "ml", "bootstrap"])
    part = shedding_of(read.model.parts)
    keys, made = read.sections.get(DoubleTagging.section, DoubleTagging()), Analyses()
    if keys.return_rates is not None and not part.has_overall:
        cause = "The fit has several curves, and the correction needs one."
        raise keys.refuse("return_rates", cause, "Give group and position under [shedding].")
    if part.returns is not None:
        _from_counts(made, part, keys)
    elif unused := sorted(keys.model_fields_set & {"bins", "by", "batches"}):
        raise keys.refuse(unused[0], "This key needs double tags.", "Give data under [shedding].")
    if method == "bootstrap":
        made.fit = read.bootstrap(seed=seed, progress=progress)
    else:
        made.fit = read.model.fit(method, seed=seed, progress=progress)
    _from_fit(made, part, keys)
    if part.reported_singly:
        for name in made.results.keys() & _WHOLE_PAIRS:
            made.results[name].notes.append(
                "This method takes a pair of tags to be reported whole, unlike the study's "
                "[shedding]. A tag that went unreported counts here as shed."
            )
    return made
