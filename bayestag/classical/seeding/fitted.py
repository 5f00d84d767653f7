"""A fitted seeding regression, and what follows from it: predictions, weighted rates, design."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import special

from bayestag.classical.seeding import allocation
from bayestag.classical.seeding.cells import Cells, choose_cells
from bayestag.components.reporting.regression_options import (
    SECTION,
    Level,
    SeedingRegression,
    as_list,
)
from bayestag.components.reporting.trips import Trips
from bayestag.core.checks import Checks
from bayestag.core.display import number
from bayestag.core.errors import choose_from, refuse
from bayestag.core.intervals import spread_of
from bayestag.core.limits import MOST_DRAWS, MOST_STORED_VALUES
from bayestag.core.options import Options
from bayestag.core.result import Result, Section
from bayestag.core.run_options import chosen_seed
from bayestag.study import Study, read_study
from bayestag.tables import TableLike, label_key

if TYPE_CHECKING:
    from bayestag.classical.seeding.glm import QuasiBinomial
    from bayestag.classical.seeding.hierarchy import Hierarchy

_SUMMARY_DRAWS = 200_000
_VALUES_AT_ONCE = 4_000_000
_MOST_TRIPS = 2_000


class _Keys(Options, SeedingRegression):
    """The same keys as the study file's, refused with an `InputError`."""


class _Arguments(Options):
    seed: int | None = Field(None, ge=0, lt=2**63)
    draws: int = Field(2, ge=2, le=MOST_DRAWS)
    trips: int = Field(1, ge=1, le=_MOST_TRIPS)
    tags_per_trip: int = Field(1, ge=1)
    reference: dict[str, Level] = Field(default_factory=dict)


def _spread(draws: np.ndarray) -> dict[str, Any]:
    return spread_of(draws) | {"mean": draws.mean()}


@dataclass(frozen=True, repr=False, eq=False)
class WeightedRates(Result):
    """Draws of each group's catch-weighted reporting rate. Draw i of every group belongs together.

    Attributes
    ----------
    draws : dict of ndarray
        By group: its values in the `by` columns joined by " / ", or ``"overall"``.
    keys : dict
        Each group's value in each `by` column.
    """

    draws: dict[str, np.ndarray]
    keys: dict[str, dict[str, str]]
    notes: list[str]
    warnings: list[str]
    checks: Checks
    fit: Regression

    def summary(self) -> pd.DataFrame:
        """Return each group's median (``estimate``), ``sd``, 95% interval and ``mean``."""
        return pd.DataFrame([{"group": name} | _spread(one) for name, one in self.draws.items()])

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return a title and the summary."""
        return "Catch-weighted reporting rates", self.summary()


class Regression(Result):
    """The result of `regression`.

    Attributes
    ----------
    coefficients : DataFrame
        ``estimate``, ``sd`` and 95% interval on the logit scale; for the hierarchical model
        also ``r_hat`` and ``effective_draws``.
    deviance : DataFrame or None
        The GLM's test of each term after the others: ``df``, ``deviance``, ``chi_square``
        (deviance over dispersion), ``p_chi_square``, ``f`` and ``p_f``.
    dispersion : float or None
        The GLM's.
    checks : Checks
    notes, warnings : list of str
    categories : list of str
        The formula's columns that are categories.
    seed : int
    """

    def __init__(self, trips: Trips, seed: int | None, progress: bool) -> None:
        seed = chosen_seed(seed)
        self._trips, self.options, self.seed = trips, trips.options, seed
        self.categories = list(trips.frame.select_dtypes("category"))
        self._model: QuasiBinomial | Hierarchy
        self.deviance: pd.DataFrame | None = None
        self.dispersion: float | None = None
        # Whatever was given for prediction is checked before the wait for the sampler.
        if self.options.catch or self.options.reference or self.options.stand_ins:
            self._cells()
        if self.options.method == "glm":
            from bayestag.classical.seeding import glm

            self._model = model = glm.QuasiBinomial(trips)
            self.deviance, self.dispersion = model.deviance, model.dispersion
        else:
            from bayestag.classical.seeding import hierarchy

            self._model = hierarchy.Hierarchy(trips, np.random.default_rng([seed, 0]), progress)
        self.coefficients, self.checks = self._model.coefficients, self._model.checks
        self.notes = trips.notes + self._model.notes
        self.warnings = trips.warnings + self._model.warnings

    def _cells(self) -> Cells:
        weighted = self.options.catch is not None
        return choose_cells(self._trips, self.options.reference, weighted=weighted)

    def _rates(self, cells: Cells, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield (draw, cell) reporting rates, a block of draws at a time."""
        block = _VALUES_AT_ONCE // max(len(cells.labels), len(self.coefficients))
        for first in range(0, count, block):
            logits = self._model.logits(cells.frame, rng, min(block, count - first))
            for name in filter(None, dict.fromkeys(cells.borrowed)):
                own = rng.normal(0, self.options.logit_se, (len(logits), 1))
                logits[:, cells.borrowed == name] += own
            yield special.expit(logits)

    def _summary_draws(self, cells: Cells) -> np.ndarray:
        count = min(_SUMMARY_DRAWS, 5 * _VALUES_AT_ONCE // len(cells.labels))
        return np.concatenate(list(self._rates(cells, count, self._own_rng())))

    def _own_rng(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, 1])

    def predict(self, reference: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Return each stratum's reporting rate at the reference levels.

        Parameters
        ----------
        reference : dict, optional
            Levels to use instead of the fit's own. With them the table has the seeded and
            stood-in strata; without them, those of the catch table, if there is one.

        Returns
        -------
        DataFrame
            ``estimate`` (the median), ``sd``, ``lower``, ``upper``, ``mean``, and the ``basis``
            of each rate. All are proportions.
        """
        if reference is None:
            cells = self._cells()
        else:
            levels = self.options.reference | _Arguments(reference=reference).reference
            cells = choose_cells(self._trips, levels, weighted=False)
        rates = self._summary_draws(cells)
        table = pd.DataFrame(map(_spread, rates.T), pd.Index(cells.labels, name="stratum"))
        if hasattr(self._model, "centre"):
            table["estimate"] = special.expit(self._model.centre(cells.frame))
        return table.assign(basis=cells.basis)

    def weighted_rates(self, draws: int = 100_000, *, seed: int | None = None) -> WeightedRates:
        """Draw each group's reporting rate: the strata's rates, weighted by their catch.

        Each draw has one value of every shared effect, such as tag type, for all strata.
        Without a catch table, each stratum is a group.

        Parameters
        ----------
        draws : int
        seed : int, optional
            By default the fit's.
        """
        given = _Arguments(draws=draws, seed=seed)
        rng = self._own_rng() if given.seed is None else np.random.default_rng(given.seed)
        cells, count = self._cells(), given.draws
        if count * len(cells.shares) > MOST_STORED_VALUES:
            cause = f"{count:,} draws of {len(cells.shares):,} groups would not fit in memory."
            raise refuse(cause, "Ask for fewer draws, or fewer groups.")
        shares = cells.shares.to_numpy()
        values = np.hstack([shares @ rates.T for rates in self._rates(cells, count, rng)])
        return WeightedRates(
            dict(zip(cells.shares.index, values, strict=True)),
            cells.keys,
            self.notes + cells.notes,
            self.warnings + cells.warnings,
            self.checks,
            self,
        )

    def design(
        self, trips: int, tags_per_trip: int, *, among: Sequence[str] | None = None
    ) -> allocation.SeedingPlan:
        """Allocate new seeding trips so as to minimise the groups' mean variance.

        Parameters
        ----------
        trips : int
            The budget.
        tags_per_trip : int
            Tags seeded on each, at the reference levels.
        among : list of str, optional
            The strata in which trips can be placed. By default all that have a catch.

        Returns
        -------
        SeedingPlan
        """
        given = _Arguments(trips=trips, tags_per_trip=tags_per_trip)
        if self.options.catch is None:
            raise self._trips.refuse("catch", "A design needs catch shares.", "Give that table.")
        cells, tags = self._cells(), given.tags_per_trip
        keys = [label_key(label) for label in cells.labels]
        chosen = [str(name) for name in as_list(among)] or cells.labels
        for name in (name for name in chosen if label_key(name) not in keys):
            raise refuse(f"'{name}' has no catch.", choose_from(name, cells.labels), key="among")
        allowed = np.isin(keys, [label_key(name) for name in chosen])

        rates = self._summary_draws(cells)
        inflation = self._model.trip_inflation(tags)
        outlook = allocation.Outlook(
            np.atleast_2d(np.cov(rates.T)),
            (rates * (1 - rates)).mean(axis=0) * inflation / tags,
            cells.shares.to_numpy(),
        )
        plans = outlook.best(given.trips, allowed)
        table = pd.DataFrame(
            {
                "catch_share": outlook.shares.mean(axis=0),
                "rate": rates.mean(axis=0),
                "se": rates.std(axis=0),
                "trips": plans[-1],
            },
            index=pd.Index(cells.labels, name="stratum"),
        )
        scatter = f"whose returns have {number(inflation)} times the binomial variance."
        if self.dispersion:
            scatter += " A GLM takes that as the same for any number of tags."
        notes = [
            f"A trip seeds {tags} tags, {scatter}",
            "The SE is that of reporting alone. Seeding does not narrow the other losses.",
            *cells.notes,
        ]
        curve = allocation.curve(outlook, plans, list(cells.shares.index), allowed)
        lines = [str(check) for check in self.checks if check.status != "ok"]
        lines += [f"Warning: {one}" for one in self.warnings + cells.warnings]
        return allocation.SeedingPlan(table, curve, lines + [f"Note: {one}" for one in notes])

    def heading(self) -> str:
        """Return the kind of model, its formula and its size, in one line."""
        kind = "Hierarchical beta-binomial" if self.deviance is None else "Quasi-binomial GLM"
        return f"{kind}: {self.options.formula} ({len(self._trips.seeded):,} trips; logit scale)"

    def headline(self) -> tuple[str, pd.DataFrame]:
        """Return the heading and the coefficients."""
        return self.heading(), self.coefficients

    def sections(self) -> list[Section]:
        """Return the coefficients, and a GLM's analysis of deviance."""
        tests = [] if self.deviance is None else [Section("Analysis of deviance", self.deviance)]
        return super().sections() + tests


def regression(
    data: TableLike, formula: str, *, seed: int | None = None, progress: bool = True, **keys: Any
) -> Regression:
    """Regress the return rate of seeded tags on columns of the seeding table.

    Parameters
    ----------
    data : table
        ``seeded``, ``returned`` and the formula's columns. Each row is a trip, unless a
        column ``trip`` says which rows belong together.
    formula : str
        Such as ``"flag + tag_type + bs(date, df=5)"``.
    method : {"hierarchical", "glm"}
        A beta-binomial with partially pooled strata, or Hoyle's (2011) quasi-binomial GLM.
    stratum : str, default "flag"
        The column that is pooled, stood in for and weighted by catch.
    dispersion, dispersion_df : optional
        For the GLM: a dispersion to use instead of Pearson's, and its degrees of freedom.
    reference : dict, optional
        The levels at which to predict, such as ``{"tag_type": "steelhead"}``.
    stand_ins : dict, optional
        For each stratum that was not seeded, the one whose rate it borrows.
    logit_se : float, default 2
        The sd of a borrowed rate's logit about its stand-in's.
    catch : table, optional
        The stratum's column, ``catch`` (or ``share``) and the `by` columns.
    by : str or list of str, optional
        Columns of `catch` whose groups each get a weighted rate.
    priors : dict, optional
        For the hierarchy: ``mean``, ``effect``, ``sd`` and ``trip_correlation``.
    sampler : dict, optional
        ``draws``, ``tune``, ``chains`` and ``target_accept``.
    seed : int, optional
    progress : bool

    Returns
    -------
    Regression

    Examples
    --------
    >>> trips = pd.DataFrame({"flag": list("AABB"), "seeded": 20, "returned": [9, 11, 14, 18]})
    >>> fit = bt.seeding.regression(trips, "flag", method="glm", dispersion=2)
    >>> fit.predict().estimate.round(2).tolist()
    [0.5, 0.8]
    """
    given = _Arguments(seed=seed).seed
    trips = Trips(_Keys(data=data, formula=formula, **keys), "")
    return Regression(trips, given, progress)


def from_study(
    study: Study | str | os.PathLike[str], *, seed: int | None = None, progress: bool = True
) -> Regression:
    """Fit the regression of a study's ``[priors.seeding]`` section.

    Parameters
    ----------
    study : Study, path or name of a worked study
    seed : int, optional
        By default that of ``[inference]``, if any.
    progress : bool

    Returns
    -------
    Regression

    Examples
    --------
    >>> fit = bt.seeding.from_study("hoyle-2011", seed=1)
    >>> fit.weighted_rates().to_frame().group[0]
    'PTTP / yft / 3'
    """
    read = study if isinstance(study, Study) else read_study(study)
    if (options := getattr(read.sections.get("priors"), "seeding", None)) is None:
        raise refuse(
            "The study has no regression of seeding trials.",
            "Add [priors.seeding] with data and formula, as the study hoyle-2011 has.",
            file=str(read.path),
        )
    given = _Arguments(seed=read.model.inference.seed if seed is None else seed).seed
    return Regression(Trips(options, SECTION), given, progress)
