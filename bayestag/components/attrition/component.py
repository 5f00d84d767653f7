"""The attrition component, as users state it and as the rest of the package uses it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayestag.components.attrition import comparison, simulated
from bayestag.components.attrition.data import AttritionData
from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.attrition.patterns import patterns
from bayestag.components.base import Context, Difference, Pattern
from bayestag.core.errors import choose_from, refuse
from bayestag.tables import label_key

if TYPE_CHECKING:
    from bayestag.backend.graph import Graph


class Attrition(AttritionOptions):
    """Returns from release cohorts, which give mortality and population size.

    Each table is a data frame or a file's path. Every rate is per period.

    Parameters
    ----------
    releases : table
        ``period``, ``released``; optionally ``cohort``, ``mixing_periods``, ``tags``
        (1 or 2), ``programme`` and ``unplaced``. Not needed if the returns have ``released``.
    returns : table
        ``release_period`` (or ``cohort``), ``period``, ``returned``; optionally ``fleet``.
        Unlisted cells had no returns.
    catch, effort : table, optional
        ``period`` (or ``date``) and ``catch`` or ``effort``; optionally ``fleet``.
    matrix : table, optional
        In place of `returns`: a row for each cohort, and a column for each period of recapture.
    fish : table, optional
        In place of `releases` and `returns`: a row for each fish, with ``release_date`` and
        ``recapture_date`` (or ``days`` at liberty), blank where it was not returned.
    recaptures : table, optional
        Beside `fish`: a row for each recapture, joined to its release by ``tag``.
    mfcl : dict, optional
        In place of every table: MULTIFAN-CL's ``tag``, ``frq``, and ``ini`` or ``par`` files;
        optionally ``regions``, ``programmes``, ``leave_out_fisheries``, ``first_year``,
        ``merge_regions`` and ``length_classes``.
    ss3 : dict, optional
        The same for Stock Synthesis: ``data``; optionally ``control``, ``model_year``,
        ``regions``, ``leave_out_fisheries``, ``first_year`` and ``merge_regions``.
    start_date : date, optional
        The first day of period 1.
    unplaced : {"correct", "spread", "report"}
        Returns with no period lower their fleet's rate of usable reports, or the releases if
        they have no fleet. "spread" lowers the releases for all; "report" only counts them.
    impossible_dates : {"error", "unplaced"}
        What a recapture before its release means in `fish`.
    immediate_losses_counted : bool or "in_priors", optional
        Whether the releases or reporting rates already allow for immediate shedding and
        tagging mortality, which are then refused. "in_priors" also refuses any reporting rates
        but the assessment's. With `mfcl` or `ss3`, the files set it.
    reporting_counted : bool, optional
        Whether the returns are already scaled up for reporting, so that any rates but the
        assessment's are refused. True by default with fractional recaptures in `ss3`.
    fishing : {"catch", "effort", "constant", "by_period"}
        Where fishing mortality comes from. Only ``catch`` gives a population.
    population : {"equilibrium", "dynamic", "random_walk"}
        Hampton's (1992) model 1 or model 2, or a population that drifts.
    likelihood : {"negative_binomial", "multinomial"}
        The default allows for scatter between cohorts and between cells.
    mixing_periods : int
        Periods after release in which tagged fish are not yet mixed with the rest.
    mixing : {"fitted", "removed"}, optional
        Whether returns during mixing are data, or are taken off their cohorts as Hampton does.
        By default they are fitted, except under the multinomial or with `mixing_reporting`.
    mixing_reporting : "estimated" or float
        The reporting rate that turns removed returns into recoveries. 1 with `mfcl`.
    release_timing : "start", "even" or float, optional
        When in their period fish are released. By default their dates say, or else the start.
    unobserved_periods : list, optional
        Periods in which fish were caught, but no tags were collected.
    hooking_mortality : float or Prior, optional
        The proportion that dies of the fish whose ``fate`` is "released".
    natural_mortality : dict, optional
        How it varies: ``periods`` (a list, or "random_walk"), and ``ages``, ``lengths`` or
        ``curve`` ("lorenzen" or "smooth"). A list gives the first value of each later block.
    selectivity : dict, optional
        ``full_from`` (with any ``classes`` below it) or ``curve`` ("logistic" or "dome"), and
        ``by_fleet``. It is by length if `growth` is given, and otherwise by age in years.
    age_at : "start" or "release", optional
        Whether ``age`` is that at the start of the period of release (the default), or on its day.
    growth : dict, optional
        Von Bertalanffy's ``asymptotic_length``, ``rate`` per period, and ``age_at_zero_length``.
    movement : dict, optional
        Turns regions on. Optionally ``neighbours``, as pairs, and ``seasonal``.
    max_mixing_share : float, optional
        Leave out cohorts of which more than this share came back during mixing.
    max_periods_at_liberty, last_period : int, optional
        Follow each cohort for no longer than this, and end the study here.
    catch_dates : {"start", "end", "within"}, optional
        Where the date of a row of catch or effort lies in the time that the row covers.
    catch_unit : str, optional
        Printed beside populations, such as "tonnes".
    catch_cv : float
        Coefficient of variation of the error in each period's catch.
    mean_weights : dict, optional
        Weight of one fish by fleet (or "all"), for catch whose ``unit`` is "fish".
    reporting_groups : table, optional
        ``fleet``, ``group`` and optionally ``programme``: returns are pooled by group.
    repeated : {"error", "sum"}
        What a repeated cell, cohort or period means.
    priors : dict, optional
        Priors or fixed values for ``natural_mortality``, ``population``,
        ``initial_population``, ``recruitment``, ``fishing_mortality``, ``fishing_sd``,
        ``cohort_sd``, ``shape``, and whatever else `TagModel.describe` lists.

    Examples
    --------
    >>> releases = pd.DataFrame({"period": [2020], "released": [1000]})
    >>> returns = pd.DataFrame(
    ...     {"release_period": 2020, "period": [2020, 2021, 2022], "returned": [160, 96, 58]}
    ... )
    >>> tags = bt.Attrition(releases, returns, fishing="constant", likelihood="multinomial")
    >>> fit = bt.TagModel(attrition=tags, time_unit="year").fit("ml")
    >>> fit.to_frame().set_index("quantity").estimate.round(2).head(2).to_dict()
    {'natural_mortality': 0.3, 'fishing_mortality': 0.2}
    """

    def prepare(self, context: Context) -> AttritionPart:
        """Read the tables and check them against each other."""
        return AttritionPart(self, context)


class AttritionPart(AttritionData):
    """Attrition, ready to build, simulate and compare."""

    accounted_for = comparison.ACCOUNTED_FOR

    def build(self, graph: Graph) -> None:
        """Add attrition to the graph, after the losses."""
        from bayestag.components.attrition.model import build

        build(graph, self)

    def patterns(self) -> Iterator[Pattern]:
        """Yield the ways in which to look for misfit."""
        return patterns(self.layout)

    def resized(self, total: float, region: str | None = None) -> dict[str, np.ndarray]:
        """Return the same cohorts with `total` fish. With a region, only its releases change."""
        released, names = self.layout.released, self.layout.cohorts.region
        own = np.array([region is None or label_key(name) == label_key(region) for name in names])
        if not own.any():
            cause = f"The study releases no fish in a region '{region}'."
            raise refuse(cause, choose_from(str(region), names.unique()), key="regions")
        if (rest := total - released[~own].sum()) <= 0:
            cause = f"The other regions alone have {total - rest:,.0f} releases."
            raise refuse(cause, "Ask for more.", key="releases")
        return {"released": np.where(own, released * rest / released[own].sum(), released)}

    def simulated(self, settings: dict[str, Any], drawn: dict[str, np.ndarray]) -> None:
        """Put tables of simulated returns into the study's keys."""
        settings["attrition"] = simulated.keys_for(self, drawn, settings["attrition"])

    def check_same_data(self, other: Any) -> None:
        """Raise how the releases, returns or catch differ, if they do."""
        comparison.check_same_data(self, other)

    def differences(self, larger: Any) -> Iterator[Difference]:
        """Yield how this differs from a model that may nest it."""
        return comparison.differences(self, larger)

    def cohort_scores(
        self, graph: Graph, draws: Any, cohorts: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the log probability of some cohorts' returns after mixing, as (cohort, draw)."""
        from bayestag.components.attrition.scores import cohort_log_likelihood

        return cohort_log_likelihood(graph, self.layout, draws, cohorts, rng)

    def scored_cohorts(self) -> pd.DataFrame:
        """Return the name of each ``cohort`` with cells after mixing, and the ``returned``."""
        layout = self.layout
        returned = pd.Series(layout.returned[layout.mixed]).groupby(layout.cells[layout.mixed, 0])
        return layout.cohorts[["cohort"]].assign(returned=returned.sum()).dropna()

    def leave_out(self, cohort: int) -> None:
        """Drop one cohort's cells after mixing.

        Dropping rows of the tables would also move the first period, the default priors, and the
        weights of the reporting groups and undated double tags. Those are settled by now.
        """
        layout = self.layout
        kept = ~layout.mixed | (layout.cells[:, 0] != cohort)
        self.layout = replace(layout, cells=layout.cells[kept], returned=layout.returned[kept])
