# Written by `make reference`, for editors and type checkers. Do not edit.
# The classes are restated because a constructor takes more, such as a path, than its field holds.
"""Hierarchical Bayesian analysis of fish tagging programmes."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias

from pandas import DataFrame

from bayestag import formats as formats
from bayestag.analysis.comparison import compare as compare
from bayestag.analysis.design import design as design
from bayestag.analysis.intervals import compare_intervals as compare_intervals
from bayestag.analysis.predictive import predicted_returns as predicted_returns
from bayestag.analysis.predictive import residuals as residuals
from bayestag.analysis.prior_checks import prior_predictive as prior_predictive
from bayestag.analysis.prior_checks import prior_sensitivity as prior_sensitivity
from bayestag.analysis.projection import project as project
from bayestag.analysis.sensitivity import sensitivity as sensitivity
from bayestag.analysis.shares import uncertainty_shares as uncertainty_shares
from bayestag.analysis.simulation import Plan as _Plan
from bayestag.analysis.simulation import simulate as simulate
from bayestag.assessment.priors import assessment_priors as assessment_priors
from bayestag.classical import double_tagging as double_tagging
from bayestag.classical import seeding as seeding
from bayestag.classical import spatial as spatial
from bayestag.components.attrition import Attrition as _Attrition
from bayestag.components.reporting import Reporting as _Reporting
from bayestag.components.shedding import Shedding as _Shedding
from bayestag.components.shedding import simulate_double_tags as simulate_double_tags
from bayestag.components.tagging_mortality.component import TaggingMortality as _TaggingMortality
from bayestag.components.tagging_mortality.regression import relative_returns as relative_returns
from bayestag.core.errors import BayestagError as BayestagError
from bayestag.core.errors import BayestagWarning as BayestagWarning
from bayestag.core.errors import InputError as InputError
from bayestag.core.priors import Interval as Interval
from bayestag.core.priors import Prior as Prior
from bayestag.inference.bootstrap import bootstrap as bootstrap
from bayestag.model import Fit as Fit
from bayestag.model import TagModel as TagModel
from bayestag.model import load as load
from bayestag.papers import reproduce as reproduce
from bayestag.report import plots as plots
from bayestag.report import write_report as write_report
from bayestag.study import read_study as read_study
from bayestag.tables import Source as _Source

_Path: TypeAlias = str | PathLike[str]
_Keys: TypeAlias = Mapping[str, Any]
_Table: TypeAlias = _Path | DataFrame | _Keys | Source
__version__: str
__all__ = [
    "Attrition",
    "BayestagError",
    "BayestagWarning",
    "Fit",
    "InputError",
    "Interval",
    "Plan",
    "Prior",
    "Reporting",
    "Shedding",
    "Source",
    "TagModel",
    "TaggingMortality",
    "assessment_priors",
    "bootstrap",
    "compare",
    "compare_intervals",
    "design",
    "double_tagging",
    "formats",
    "load",
    "plots",
    "predicted_returns",
    "prior_predictive",
    "prior_sensitivity",
    "project",
    "read_study",
    "relative_returns",
    "reproduce",
    "residuals",
    "seeding",
    "sensitivity",
    "simulate",
    "simulate_double_tags",
    "spatial",
    "uncertainty_shares",
    "write_report",
]

class Attrition(_Attrition):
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
    def __init__(
        self,
        releases: _Table | None = ...,
        returns: _Table | None = ...,
        catch: _Table | None = ...,
        *,
        effort: _Table | None = ...,
        matrix: _Table | None = ...,
        fish: _Table | None = ...,
        recaptures: _Table | None = ...,
        mfcl: _Keys | None = ...,
        ss3: _Keys | None = ...,
        start_date: Any = ...,
        unplaced: Literal["correct", "spread", "report"] = ...,
        impossible_dates: Literal["error", "unplaced"] = ...,
        immediate_losses_counted: bool | Literal["in_priors"] | None = ...,
        reporting_counted: bool | None = ...,
        fishing: Literal["catch", "effort", "constant", "by_period"] = ...,
        population: Literal["equilibrium", "dynamic", "random_walk"] = ...,
        likelihood: Literal["negative_binomial", "multinomial"] = ...,
        mixing_periods: int = ...,
        mixing: Literal["fitted", "removed"] | None = ...,
        release_timing: Literal["start", "even"] | float | None = ...,
        unobserved_periods: Sequence[Any] | None = ...,
        hooking_mortality: float | Prior | _Keys | None = ...,
        natural_mortality: _Keys = ...,
        selectivity: _Keys | None = ...,
        age_at: Literal["start", "release"] | None = ...,
        growth: _Keys | None = ...,
        movement: _Keys | None = ...,
        mixing_reporting: Literal["estimated"] | float = ...,
        max_mixing_share: float | None = ...,
        max_periods_at_liberty: int | None = ...,
        last_period: int | str | None = ...,
        catch_dates: Literal["start", "end", "within"] | None = ...,
        catch_unit: str | None = ...,
        catch_cv: float = ...,
        mean_weights: _Keys = ...,
        reporting_groups: _Table | None = ...,
        repeated: Literal["error", "sum"] = ...,
        priors: _Keys = ...,
    ) -> None: ...

class Reporting(_Reporting):
    """Recovered tags that are never reported.

    Parameters
    ----------
    seeding : table, optional
        Seeding trials: ``seeded`` and ``returned``.
    by : str or list of str, optional
        Columns whose groups each have a rate. Beside attrition, ``fleet``, ``fate``, ``region``,
        ``period`` and any column of the releases give each return its own group's rate. A group
        with no seeding and no stated rate is then estimated from the returns.
    returns : table, optional
        The programme's own ``returned`` tags by group, R. The overall rate is sum(R) / sum(R / p).
    rate : float or Prior, optional
        The proportion reported. With `seeding`, the prior of each rate that is not pooled.
    groups : dict, optional
        Groups that are not estimated from seeding: a number, a prior, or
        ``{"through": other, "returned": n, "scale": s}`` for s * n / p(other) recoveries.
    from_assessment : dict, optional
        The `groups` as an assessment's files gave them, which are set with them. While any
        group has that rate, no priors for an assessment are made.
    pooling : {"partial", "separate"}
        Whether the groups' logit rates share a normal distribution.
    priors : dict, optional
        Priors for that distribution's ``mean`` and ``sd``, for each ``effect`` of the formula,
        for ``trip_correlation`` and for ``walk_sd``.
    formula : str, optional
        Columns of `seeding` that the logit rate depends on, such as ``"flag + tag_type"``.
    reference : dict, optional
        The level of each column of the formula, other than those of `by`, that real tags have.
    trips : bool, optional
        Whether tags seeded together share a fate. By default they do if the table has a column
        ``trip``, or if there is a formula; each row is then a trip unless that column joins them.
    periods : list or "random_walk", optional
        How the rates change: the first period of each later block, or a walk on the logit scale.
        A `formula` with ``date``, ``year`` or ``period`` that has no `reference` does so too.
    span : pair, optional
        The first and last period that the overall rates cover. By default all.
    overall : bool
        Give every return the overall rate, though `by` names its period, fate or class.
    estimate_uniform : bool
        Whether a group with a uniform prior is estimated from the returns where they identify it.

    Examples
    --------
    >>> trials = pd.DataFrame({"seeded": [40, 60], "returned": [25, 35]})
    >>> fit = bt.TagModel(reporting=bt.Reporting(trials)).fit("ml")
    >>> fit.to_frame().estimate.round(2).tolist()
    [0.6]
    """
    def __init__(
        self,
        seeding: _Table | None = ...,
        *,
        by: str | Sequence[Any] | None = ...,
        returns: _Table | None = ...,
        rate: float | Prior | _Keys | None = ...,
        groups: _Keys = ...,
        from_assessment: _Keys = ...,
        pooling: Literal["partial", "separate"] = ...,
        priors: _Keys = ...,
        formula: str | None = ...,
        reference: _Keys = ...,
        trips: bool | None = ...,
        periods: Sequence[Any] | Literal["random_walk"] | None = ...,
        span: Sequence[Any] | None = ...,
        overall: bool = ...,
        estimate_uniform: bool = ...,
    ) -> None: ...

class Shedding(_Shedding):
    """Tags that fall out. By default one is still on with chance (1 - immediate) exp(-rate t).

    Parameters
    ----------
    data : table, optional
        Returns of double-tagged fish.
    immediate : float or Prior, optional
        The proportion shed at once. With `data`, its prior.
    rate : float or Prior, optional
        The continuing instantaneous rate, per time unit. With `data`, its prior.
    curve : {"constant", "immediate", "gamma", "weibull"}
        ``immediate`` has no continuing loss; ``gamma`` is Kirkwood's rate that varies between tags.
    shape : float or Prior, optional
        Of the gamma or Weibull curve.
    published : str, optional
        A paper's estimate, such as ``"hampton-1997"``, as the prior of `immediate` and `rate`.
    undated : {"average", "own_group", "leave_out"}
        What becomes of returns with no time at liberty. Beside attrition, "average" gives them
        the times of its returns, and "own_group" those of their group's dated fish, if any.
    undated_times : {"double_tags", "single_tags"}
        Whose times those are, where attrition has cohorts with two tags.
    by : str, optional
        A column of groups, such as species or tagger.
    pooling : {"separate", "pooled", "partial"}
        Whether the groups have their own curves, share one, or vary about a typical one.
    group : str, optional
        The group whose curve is the overall one, which attrition uses.
    group_sd : float or Prior, optional
        Under partial pooling, the sd of the groups' log hazards.
    position_effect : {"none", "rate", "immediate", "both"}, optional
        What differs between the two tag positions: Gaertner and Hallier's models A1 to A4.
    position : str, optional
        The position in which single tags are placed.
    pairs : {"dependent", "independent", "souvenir"}
        Whether a fish's two tags are reported together, each by itself, or one may be kept.
    independence : float, optional
        Hampton's coefficient, from 0 (dependent) to 1 (independent). It is never estimated.
    reporting_rate : float or Prior, optional
        The chance that a tag is reported. Needed unless pairs are dependent or souvenirs.
    both_returned : float or Prior, optional
        With souvenirs, the chance that a finder returns both tags.

    Examples
    --------
    >>> fish = pd.DataFrame({"days": [55, 452], "two_tags": [32, 14], "one_tag": [10, 8]})
    >>> fit = bt.TagModel(shedding=bt.Shedding(fish), time_unit="year").fit("ml")
    >>> fit.to_frame().set_index("quantity").estimate.round(2).head(2).to_dict()
    {'immediate_shedding': 0.12, 'shedding_rate': 0.1}
    """
    def __init__(
        self,
        data: _Table | None = ...,
        *,
        immediate: float | Prior | _Keys | None = ...,
        rate: float | Prior | _Keys | None = ...,
        curve: str = ...,
        shape: float | Prior | _Keys | None = ...,
        published: str | None = ...,
        undated: Literal["average", "own_group", "leave_out"] = ...,
        undated_times: Literal["double_tags", "single_tags"] = ...,
        by: str | None = ...,
        pooling: Literal["separate", "pooled", "partial"] = ...,
        group: str | None = ...,
        group_sd: float | Prior | _Keys | None = ...,
        position_effect: Literal["none", "rate", "immediate", "both"] | None = ...,
        position: str | None = ...,
        pairs: Literal["dependent", "independent", "souvenir"] = ...,
        independence: float | None = ...,
        reporting_rate: float | Prior | _Keys | None = ...,
        both_returned: float | Prior | _Keys | None = ...,
    ) -> None: ...

class Source(_Source):
    """A table in a file or a data frame. Making one does not touch the disk.

    Parameters
    ----------
    file : Path, optional
        A delimited text file, which may be compressed, an Excel workbook, or an R file.
    frame : pandas.DataFrame, optional
        The table itself, instead of `file`.
    columns : dict
        bayestag's name for a column, and the table's header for it or its place from 1.
    header : bool
        False for a file whose first row is data.
    codes : dict
        For a column, what each of its codes means.
    missing : list or dict
        The codes that mean no value, in every column or in the columns named.
    select, exclude : dict
        For a column, the values, or the range ``{min, max}``, of the rows to keep or leave out.
    totals : bool
        False if no row holds totals, whatever it looks like.
    recaptures : Source, optional
        The recaptures of the fish that this table releases, joined to them by tag number.
    object : str, optional
        The name of the table in an R file that holds several.
    time_zone : str, optional
        The zone of an R file's date-times, if they name none.
    sheet : str or int, optional
        The name of a workbook's sheet, or its place counted from 1.
    encoding : str, optional
        Such as "cp1250" or "cp932", if the file is refused for it or names look wrong.
    delimiter : str, optional
        One character, "tab" or "space", if columns are split wrongly.
    decimal : {".", ","}, optional
        The decimal mark, if nothing settles whether 1,234 is above a thousand.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, if nothing settles 03/04/2012.
    label : str, optional
        The name to show in messages.

    Examples
    --------
    >>> trials = pd.DataFrame({"planted": [40, 60], "back": [25, 35]})
    >>> table = bt.Source(frame=trials, columns={"seeded": "planted", "returned": "back"})
    >>> bt.seeding.rates(table).to_frame().rate.tolist()
    [0.6]
    """
    def __init__(
        self,
        *,
        file: _Path | None = ...,
        frame: DataFrame | None = ...,
        columns: _Keys = ...,
        sheet: str | int | None = ...,
        encoding: str | None = ...,
        delimiter: str | None = ...,
        decimal: Literal[".", ","] | None = ...,
        date_order: Literal["dmy", "mdy", "ymd"] | None = ...,
        label: str | None = ...,
        header: bool = ...,
        codes: _Keys = ...,
        missing: Any = ...,
        select: _Keys = ...,
        exclude: _Keys = ...,
        totals: bool = ...,
        recaptures: _Table | None = ...,
        object: str | None = ...,
        time_zone: str | None = ...,
    ) -> None: ...

class TaggingMortality(_TaggingMortality):
    """Deaths caused by tagging.

    Parameters
    ----------
    immediate : float or Prior, optional
        The proportion that dies at once. With `holding`, its prior.
    rate : float or Prior, optional
        The continuing instantaneous rate, per time unit. None by default.
    holding : table, optional
        Holding trials, with the columns ``held`` and ``died``, and a ``treatment`` of
        ``tagged`` or ``control`` if there are untagged controls.
    relative_return : float, Prior, table or dict, optional
        Returns as a share of those from ideal tagging: a further immediate loss. A dictionary
        with ``releases`` takes the keys of `relative_returns` up to ``spline_df``; that
        regression's maximum-likelihood estimate and standard error become a beta prior.

    Examples
    --------
    >>> trials = pd.DataFrame({"held": [50], "died": [4]})
    >>> fit = bt.TagModel(tagging_mortality=bt.TaggingMortality(holding=trials)).fit("ml")
    >>> fit.to_frame().estimate.round(2).head(1).tolist()
    [0.08]
    """
    def __init__(
        self,
        immediate: float | Prior | _Keys | None = ...,
        rate: float | Prior | _Keys | None = ...,
        *,
        holding: _Table | None = ...,
        relative_return: Any = ...,
    ) -> None: ...

class Plan(_Plan):
    """A tagging experiment to simulate. In a file, this is the section ``[plan]``.

    Parameters
    ----------
    time_unit : {"day", "month", "quarter", "year"}
        The length of a period.
    periods : int
        How long returns are collected.
    releases : list of int
        Fish released in periods 1, 2, ...
    truth : dict
        ``natural_mortality`` (per period), and ``population`` (with `catch`) or else
        ``fishing_mortality``. Optionally ``immediate_shedding``, ``shedding_rate``,
        ``reporting_rate`` and ``tagging_mortality`` (no loss by default), and ``cohort_sd``
        and ``shape`` (0.42 and 4.7 by default, as for skipjack).
    catch : float or list of float, optional
        In each period, in the unit of the population.
    double_tags, seeded, held : int
        Double-tagged fish that come back, tags seeded, and fish in holding trials.
        A loss with no such data is taken as known.
    mixing_periods, likelihood, catch_unit, title
        As in `Attrition` and `TagModel`.

    Examples
    --------
    >>> truth = {"natural_mortality": 0.2, "fishing_mortality": 0.1}
    >>> plan = bt.Plan(time_unit="year", periods=5, releases=[500, 500], truth=truth)
    >>> list(bt.simulate(plan, seed=1).model.parts)
    ['shedding', 'reporting', 'tagging_mortality', 'attrition']
    """
    def __init__(
        self,
        *,
        time_unit: Literal["day", "month", "quarter", "year"],
        periods: int,
        releases: Sequence[Any],
        truth: _Keys,
        catch: float | Sequence[Any] | None = ...,
        double_tags: int = ...,
        seeded: int = ...,
        held: int = ...,
        mixing_periods: int = ...,
        likelihood: Literal["negative_binomial", "multinomial"] = ...,
        catch_unit: str | None = ...,
        title: str = ...,
    ) -> None: ...
