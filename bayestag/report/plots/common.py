"""What the plots of a fit share."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from bayestag.analysis.comparison import Comparison
from bayestag.core.errors import refuse
from bayestag.fit import Fit
from bayestag.model import TagModel
from bayestag.report import style
from bayestag.tables import Source

ESTIMATE_NAMES = {
    "posterior": "Posterior median",
    "cut": "Cut posterior median",
    "ml": "Maximum likelihood",
    "bootstrap": "Bootstrap median",
}
PALE = "#CCE3F0"


def _has_simulated_table(setting: Any) -> bool:
    if isinstance(setting, Source) and (frame := setting.frame) is not None:
        return any(str(name).strip().lower() == "simulated" for name in frame.columns)
    return isinstance(setting, Mapping) and any(map(_has_simulated_table, setting.values()))


def is_simulated(source: Fit | TagModel | Comparison) -> bool:
    """Whether the title says so, or a table has the column that the simulators add."""
    if isinstance(source, Comparison):
        return any(map(is_simulated, source.fits.values()))
    if re.search(r"\bsimulated\b", source.title, re.I):
        return True
    return _has_simulated_table(source.settings if isinstance(source, Fit) else source.settings())


def finish(
    figure: style.Figure, source: Fit | TagModel | Comparison | None, columns: int = 4
) -> style.Figure:
    """Add the legend, and what a figure must still say when it is copied out of its report."""
    flags = ["Simulated data"] if source is not None and is_simulated(source) else []
    if isinstance(source, Fit | Comparison) and not source.check().ok:
        flags.append("The fit failed a check" if isinstance(source, Fit) else "A check failed")
    style.legend(figure, columns, title=". ".join(flags))
    return figure


def check_table(table: pd.DataFrame, columns: Sequence[str], maker: str) -> None:
    """Refuse a table that `maker` did not make."""
    if not isinstance(table, pd.DataFrame) or table.empty or set(columns) - set(table.columns):
        cause = f"This plot needs a table with rows, and the columns {', '.join(columns)}."
        raise refuse(cause, f"Give it the result of {maker}.")


def whole_numbers(axis: Axis) -> None:
    """Label an axis of periods, with no separator in a year."""
    axis.set_major_locator(
        ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.0f}"))


def period_axis(ax: Axes, labels: Mapping[int, str], characters: int = 70) -> None:
    """Label a drawn axis of period numbers as the user writes them, in so many characters."""
    if all(str(number) == label for number, label in labels.items()):
        whole_numbers(ax.xaxis)
        return
    low, high = ax.get_xlim()
    shown = [number for number in sorted(labels) if low <= number <= high]
    least = (high - low) * (max(map(len, labels.values())) + 2) / characters
    # Steps that keep to the same quarter or month of each year.
    step = next((one for one in (1, 2, 4, 6) if one >= least), 12 * math.ceil(least / 12))
    places = [number for number in shown if (number - shown[0]) % step == 0]
    ax.set_xticks(places, [style.text(labels[number]) for number in places])


def few_ticks(axis: Axis, count: int = 3) -> None:
    """Label the axis of a small panel."""
    axis.set_major_locator(ticker.MaxNLocator(count, steps=[1, 2, 4, 5, 10]))


def horizontal_only(ax: Axes, ticks: int = 3) -> None:
    """Leave a small panel with no vertical axis."""
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    few_ticks(ax.xaxis, ticks)


def draw_estimates(ax: Axes, rows: pd.DataFrame, marker: str, colour: str, label: str) -> None:
    """Draw each row's ``estimate`` and interval across a panel, at the height of its index."""
    if len(rows):
        ax.hlines(rows.index, rows.lower, rows.upper, colour)
        ax.plot(rows.estimate, rows.index, marker, color=colour, markersize=4.5, label=label)
