"""The catch or effort of an attrition study."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.core.limits import MOST_CELLS
from bayestag.tables.cohorts import Rows, optional_labels, reject_repeats
from bayestag.tables.coverage import in_thin_period
from bayestag.tables.names import label_key
from bayestag.tables.periods import Periods
from bayestag.tables.straddling import covered_days, share_out
from bayestag.tables.table import Table
from bayestag.tables.times import read_times, time_column, time_columns

FISHERY_COLUMNS = ("catch", "effort", "fleet", "unit", *time_columns(""))
IN_NUMBERS = ("fish", "number", "numbers")  # units of a catch that is counted, not weighed


def _in_one_unit(table: Table, catch: np.ndarray, mean_weights: dict[str, float]) -> np.ndarray:
    if table.has("unit"):
        unit = np.array([label_key(label) for label in table.labels("unit")])
    else:
        unit = np.full(len(table), "")
    counted = np.isin(unit, IN_NUMBERS)
    if mean_weights:
        weights = {label_key(fleet): weight for fleet, weight in mean_weights.items()}
        fleets = [*map(label_key, optional_labels(table, "fleet"))]
        if unknown := sorted(weights.keys() - {"all", *np.array(fleets)[counted]}):
            raise refuse(
                f"mean_weights names the fleet '{unknown[0]}', which has no catch counted in fish.",
                "Correct the name, or remove it.",
                file=table.label,
                column="fleet",
            )
        weight = np.array([weights.get(fleet, weights.get("all", np.nan)) for fleet in fleets])
        if not counted.any():
            raise refuse(
                "Mean weights are given, but no catch is marked as counted in fish.",
                "Add a 'unit' column that says 'fish' in those rows, or remove mean_weights.",
                file=table.label,
                column="unit",
            )
        remedy = "Add the fleet, or 'all', to mean_weights."
        table.reject(counted & np.isnan(weight), "unit", "This fleet has no mean weight.", remedy)
        table.notes.append(f"{counted.sum():,} rows of catch in fish were turned into weight.")
        catch = np.where(counted, catch * weight, catch)
    if len(units := sorted(set(unit[~counted] if mean_weights else unit))) > 1:
        raise refuse(
            f"The catch is in mixed units: {', '.join(units)}.",
            "Use one unit of weight. For catch in fish, give mean_weights by fleet in that unit.",
            file=table.label,
            column="unit",
        )
    return catch


def _time_column(table: Table, periods: Periods) -> str:
    # Beside dated fish, a table's own numbering of periods means nothing without start_date.
    if table.has("date") and periods.kind == "day" and not periods.stated:
        return "date"
    return time_column(table, "") or "period"


def read_fishery(
    table: Table,
    column: str,
    periods: Periods,
    centre: float,
    *,
    axes: Sequence[str] = (),
    add_repeats: bool = False,
    mean_weights: dict[str, float] | None = None,
    dates_mark: str | None = None,
) -> Rows:
    """Return a catch or effort table as period, fleet, region and amount (NaN where blank).

    Several dated rows may share a period. ``thin`` marks the rows of a period that seems to be
    listed only in part.
    """
    when = _time_column(table, periods)
    table.require(when, column, *(axis for axis in axes if axis == "region"))
    times = read_times(table, when, periods.unit)
    amount = table.numbers(column, blank=True, minimum=0, maximum=1e18)
    if column == "catch":
        amount = _in_one_unit(table, amount, mean_weights or {})
    frame = pd.DataFrame({"period": times.values, "fleet": optional_labels(table, "fleet")})
    frame["region"] = table.labels("region") if "region" in axes else ""
    if not add_repeats:
        remedy = "Remove one row, add a 'fleet' column, or set repeated = \"sum\" to add them up."
        if table.has("region") and "region" not in axes:
            remedy = (
                'Add [attrition.movement] to fit regions, or set repeated = "sum" for one pool.'
            )
        what = "date" if times.kind == "day" else "period"
        reject_repeats(table, frame, times.column, f"This {what}'s {column}", remedy)
    table.finish()
    frame = frame.assign(amount=amount, thin=False)
    on_calendar = times.dated and (periods.calendar is not None or periods.kind == "year")
    if on_calendar and (days := covered_days(table, times, periods.dates, dates_mark)):
        periods.reject_far(table, periods.dates.periods(days[0]), centre, times.column)
        table.finish()
        table, frame = share_out(table, frame, *days, periods.dates)
    else:
        frame["period"] = period = periods.place(table, times)
        periods.reject_far(table, period, centre, times.column)
        table.finish()
        if times.dated:
            frame["thin"] = in_thin_period(times.first, periods.dates)
    if (np.ptp(frame.period) + 1) * frame.fleet.nunique() * frame.region.nunique() > MOST_CELLS:
        raise refuse(
            f"Periods times fleets come to more than {MOST_CELLS:,}.",
            "Use longer periods or fewer fleets.",
            file=table.label,
        )
    return Rows(frame.astype({"period": int}), table)
