"""The periods through which reporting changes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayestag.components.base import Context, blocks_of
from bayestag.components.reporting.options import ReportingOptions
from bayestag.tables import Table
from bayestag.tables.periods import Periods
from bayestag.tables.times import read_times, time_column

TIME_COLUMNS = ("date", "year", "period")


@dataclass(frozen=True)
class Timeline:
    """Consecutive periods, which cover the returns and the seeding.

    Attributes
    ----------
    of_seeding, of_returns : ndarray
        The positions of the seeding table's rows, and of attrition's periods.
    blocks : ndarray
        The name that each period gives to its groups; none if a group has one name throughout.
    in_span : ndarray
        Whether the overall rates cover each period.
    """

    numbering: Periods
    periods: np.ndarray
    of_seeding: np.ndarray
    of_returns: np.ndarray
    blocks: np.ndarray
    in_span: np.ndarray

    @property
    def labels(self) -> list[int | str]:
        """Each period as the user writes it."""
        return [*map(self.numbering.label, self.periods)]

    def values(self, column: str, whole: bool) -> np.ndarray | None:
        """Return each period as a formula's column has it, in `whole` numbers or not, or None."""
        numbering = self.numbering
        if column == "period":
            return self.periods if numbering.kind in ("number", "year") else None
        if numbering.calendar is None and numbering.kind != "year":
            return None
        start, end = numbering.dates.bounds(self.periods)
        day = start + (end - start) / 2
        if column == "year" and whole:
            first, last = (
                one.astype("datetime64[Y]") for one in (start, end - np.timedelta64(1, "D"))
            )
            return 1970 + first.astype(int) if (first == last).all() else None
        return 1970 + (day - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") / 365.25


def timeline_of(
    options: ReportingOptions, context: Context, table: Table | None, dated: bool
) -> Timeline | None:
    """Return the periods, if reporting changes with them. A `dated` formula makes it do so."""
    needs, by_period = context.attrition, options.period_position(context.time_unit) is not None
    if options.periods and options.overall:
        raise options.refuse("overall", "With it, periods would change nothing.", "Remove one.")
    if by_period and options.periods == "random_walk":
        raise options.refuse("by", "A walk already gives each period a rate.", "Remove period.")
    if not (options.periods or (needs and (dated or (by_period and not options.overall)))):
        if options.span:
            raise options.refuse("span", "Reporting does not change with time.", "Remove this key.")
        return None
    if needs is not None:
        numbering, own = needs.numbering, needs.periods
    elif table is not None:
        times = read_times(table, time_column(table, "") or "period", context.time_unit)
        numbering, own = Periods.of(times, context.time_unit), np.zeros(0, dtype=int)
    else:
        raise options.refuse("periods", "No data show a change.", "Give seeding, or attrition.")
    seeded = np.zeros(0, dtype=int)
    if table is not None and (options.periods or by_period):
        seeded = numbering.read(table)
        numbering.reject_far(table, seeded, np.median(own if len(own) else seeded), "period")
        table.finish()
    every = np.append(own, seeded)
    periods, blocks = np.arange(every.min(), every.max() + 1), np.zeros(0, dtype=object)
    if isinstance(options.periods, list) and options.periods:
        block, names = blocks_of(options.periods, numbering, periods, "reporting.periods")
        blocks = np.array(names, dtype=object)[block]
    elif by_period:
        blocks = np.array([str(numbering.label(period)) for period in periods], dtype=object)
    elif options.periods and len(periods) < 3:
        raise options.refuse("periods", "A random walk needs three periods.", "Remove this key.")
    in_span = np.isin(periods, own) | (needs is None)
    if options.span:
        first, last = (numbering.number(one, "reporting.span") for one in options.span)
        if not periods[0] <= first <= last <= periods[-1]:
            ends = " to ".join(str(numbering.label(one)) for one in periods[[0, -1]])
            raise options.refuse("span", f"The data run from {ends}.", "Give two periods in order.")
        in_span = (periods >= first) & (periods <= last)
    return Timeline(numbering, periods, seeded - periods[0], own - periods[0], blocks, in_span)
