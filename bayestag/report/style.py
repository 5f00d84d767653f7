"""The look of every figure: colours, text that stays text, and fonts for any script."""

from __future__ import annotations

import io
import os
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from bayestag.core.display import quantity_name
from bayestag.core.errors import BayestagWarning, choose_from, refuse
from bayestag.core.files import staged_file

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#1A1A1A", "#8C8C8C"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DIVERGING = "RdBu_r"
WIDTH = 8.0
DPI = 150
MOST_NAMED = 60

_BASE_FONT = "DejaVu Sans"
_FORMATS = ("png", "pdf", "svg")


def text(value: object, width: int | None = None, lines: int = 2) -> str:
    """Return a user's words so that Matplotlib draws them as written.

    With `width`, they are wrapped to that many characters. What would run over `lines`
    lines loses its middle, since names that are alike tend to differ at an end.
    """
    words = " ".join(str(value).split())
    if width is not None:
        wrapped = textwrap.wrap(words, width)
        if len(wrapped) > lines:
            half = (width * lines - 1) // 2
            words = words if len(words) <= width * lines else f"{words[:half]}…{words[-half:]}"
            wrapped = [words[start : start + width] for start in range(0, len(words), width)]
        words = "\n".join(wrapped)
    # A legend drops a label that starts with an underscore.
    return ("\u200b" if words.startswith("_") else "") + words.replace("$", r"\$")


@cache
def _glyphs(family: str) -> frozenset[int]:
    try:
        wanted = font_manager.FontProperties(family=[family])
        path = font_manager.findfont(wanted, fallback_to_default=False)
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError, ValueError):
        return frozenset()


def _installed() -> list[str]:
    names = {
        font.name
        for font in font_manager.fontManager.ttflist
        # Last Resort claims every character, and draws a box for each.
        if font.style == "normal" and font.weight == 400 and "Last" not in font.name
    }
    return sorted(names, key=lambda name: ("Sans" not in name, "Mono" in name, name))


def fonts_for(words: Iterable[str]) -> tuple[list[str], str]:
    """Return the font families that some text needs, and the characters that none has."""
    families = [_BASE_FONT]
    needed = {ord(one) for word in words for one in word if one.isprintable()}
    needed -= _glyphs(_BASE_FONT)
    for family in _installed() if needed else ():
        if needed & _glyphs(family):
            families.append(family)
            needed -= _glyphs(family)
        if not needed:
            break
    return families, "".join(map(chr, sorted(needed)))


class Figure(matplotlib.figure.Figure):
    """A Matplotlib figure that pyplot does not hold, and that Jupyter still displays.

    Attributes
    ----------
    font_note : str
        After drawing, what could not be drawn for want of a font.
    """

    font_note = ""

    def _choose_fonts(self) -> None:
        axes = [axis for ax in self.axes for axis in (ax.xaxis, ax.yaxis)]
        words = [one.get_text() for one in self.findobj(Text)]
        families, missing = fonts_for(words)
        if len(families) > 1:
            for axis in axes:
                axis.set_tick_params(which="both", labelfontfamily=families)
            for one in self.findobj(Text):
                one.set_fontfamily(families)
        if missing and not self.font_note:
            self.font_note = (
                f"No installed font has the characters {missing}, so figures show boxes in their "
                "place. Install a font that has them, such as one of the Noto family, and delete "
                "Matplotlib's font list (fontlist-*.json in matplotlib.get_cachedir())."
            )
            warnings.warn(self.font_note, BayestagWarning, stacklevel=2)

    def draw(self, renderer: Any) -> None:
        """Draw, in fonts that have the figure's characters."""
        self._choose_fonts()
        with warnings.catch_warnings():
            # Said once above, with a remedy, and not once for each character.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            super().draw(renderer)

    def png(self) -> bytes:
        """Return the figure as PNG, at the resolution of a report."""
        return png(self)

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


def png(figure: matplotlib.figure.Figure, dpi: float = DPI) -> bytes:
    """Return a figure as PNG, drawn once (`savefig` draws it twice)."""
    buffer, before, canvas = io.BytesIO(), figure.dpi, figure.canvas
    try:
        figure.dpi = dpi
        keys = {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}}
        # Hinting every glyph is slow, and does not show at this resolution.
        with matplotlib.rc_context({"text.hinting": "none"}):
            FigureCanvasAgg(figure).print_png(buffer, **keys)
    finally:
        figure.dpi = before
        figure.set_canvas(canvas)
    return buffer.getvalue()


def save_figure(figure: matplotlib.figure.Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure, whole or not at all.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
    path : path
        Its ending chooses the format: ``.png``, ``.pdf`` or ``.svg``.

    Examples
    --------
    >>> fit = bt.read_study("laurs-1976").model.fit("ml")
    >>> bt.plots.save(bt.plots.retention(fit), "retention.png")
    """
    path = Path(path)
    ending = path.suffix.lower().lstrip(".")
    if ending not in _FORMATS:
        cause = "The file's ending is not a figure format."
        raise refuse(cause, choose_from(ending, _FORMATS), file=str(path))
    with staged_file(path) as scratch:
        if ending == "png":
            scratch.write_bytes(png(figure))
        else:
            figure.savefig(scratch, format=ending, dpi=DPI)


def _tick(value: float, largest: float) -> str:
    if value and not 1e-5 <= abs(value) < 1e15:
        return f"{value:.3g}" if abs(value) > 1e-14 else "0"
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M")):
        if abs(value) >= size / 10 and largest >= size:
            return f"{value / size:.5g}{suffix}".replace("-", "−")
    return f"{value + 0:,.6g}".replace("-", "−")


class _PlainNumbers(ticker.Formatter):
    def __call__(self, value: float, pos: int | None = None) -> str:
        ends = self.axis.get_view_interval() if self.axis else [value]
        return _tick(value, max(map(abs, ends)))


def plain_numbers(axis: Axis, *, log: bool = False) -> None:
    """Label an axis 0.02, 30,000 or 1.5M, with no offset or power of ten in a corner.

    Call it with `log` after making the axis logarithmic and drawing on it.
    """
    axis.set_major_formatter(_PlainNumbers())
    if log:
        low, high = sorted(axis.get_view_interval())
        decades = np.log10(high / low)
        steps = (1.0, 2.0, 5.0) if decades < 1.7 else (1.0, 3.0) if decades < 2.6 else (1.0,)
        axis.set_major_locator(
            ticker.MaxNLocator(4) if decades < 0.7 else ticker.LogLocator(subs=steps, numticks=6)
        )
        axis.set_minor_locator(ticker.NullLocator())


def tidy(ax: Axes) -> Axes:
    """Give a panel the common look."""
    ax.spines[["top", "right"]].set_visible(False)
    for spine in ax.spines.values():
        spine.set_in_layout(False)  # the labels lie beyond it, and it is slow to measure
    ax.set_prop_cycle(color=PALETTE)
    ax.tick_params(labelsize=9)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
        plain_numbers(axis)
    return ax


def blank(*, height: float = 3.4, width: float = WIDTH) -> Figure:
    """Return a figure with no panels. Sizes are in inches."""
    figure = Figure(figsize=(width, height), layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    return figure


def subplots(
    rows: int = 1, columns: int = 1, *, height: float = 3.4, width: float = WIDTH, **keys: Any
) -> tuple[Figure, Any]:
    """Return a figure and its axes, as `pyplot.subplots` does. Sizes are in inches."""
    figure = blank(height=height, width=width)
    axes = figure.subplots(rows, columns, **keys)
    for ax in figure.axes:
        tidy(ax)
    return figure, axes


def panels(count: int, columns: int = 3, *, height: float = 2.3) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels in rows of `columns`, each `height` inches high."""
    columns = 2 if count == 4 and columns == 3 else min(count, columns)
    rows = -(-count // columns)
    total = max(rows * height + 0.4, 3.2)
    figure, grid = subplots(rows, columns, height=total, squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def legend(figure: Figure, columns: int = 4, title: str = "") -> None:
    """Put one legend above the panels, where it can hide no data, under any warning `title`."""
    found: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        found |= {name: one for name, one in zip(labels, handles, strict=True) if name not in found}
    if found:
        keys: dict[str, Any] = {"loc": "outside upper center", "frameon": False, "fontsize": 9}
        keys |= {"handlelength": 1.4, "handletextpad": 0.5, "columnspacing": 1.3}
        box = figure.legend(list(found.values()), list(found), ncols=columns, title=title, **keys)
        box.get_title().set(color=VERMILION, fontweight="bold", fontsize=10)
    elif title:
        figure.suptitle(title, color=VERMILION, fontweight="bold", fontsize=10)


def label(quantity: str, unit: str = "", width: int = 30) -> str:
    """Return an axis label such as 'Natural mortality (per month)'."""
    words = quantity_name(quantity)
    words = words[:1].upper() + words[1:]
    if unit and len(words) + len(unit) + 3 > width:
        return f"{text(words, width)}\n({text(unit, width)})"
    return text(f"{words} ({unit})" if unit else words, width)


def some_names(names: Sequence[object], most: int, width: int = 22) -> tuple[range, list[str]]:
    """Return the places and labels of at most `most` evenly spaced names."""
    places = range(0, len(names), max(-(-len(names) // most), 1))
    return places, [text(names[place], width, lines=1) for place in places]


def name_rows(ax: Axes, names: Sequence[object], most: int | None = None) -> None:
    """Label rows 0, 1, ... from the top down, or `most` of them. Allow 0.25 inches a row."""
    ax.set_yticks(*some_names(names, most or max(len(names), 1), 36))
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
