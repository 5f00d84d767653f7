"""One HTML file that works offline and prints well, with its tables and figures beside it."""

from __future__ import annotations

import base64
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.figure
import numpy as np
import pandas as pd

from bayestag.core.checks import Check
from bayestag.core.display import number
from bayestag.core.files import staged_folder, write_csv
from bayestag.report import style

_MOST_ROWS = 60
_NUMERIC = re.compile(r"[-−+\d.,e%()± ]*(to [-−+\d.,e%() ]+)?")


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return number(float(value))
    # No separator in a year or a period.
    if isinstance(value, int | np.integer) and abs(int(value)) >= 10_000:
        return f"{value:,}"
    return str(value)


class Page:
    """A report. Everything given to it is plain text, and is escaped.

    Whatever the order of the calls, the page shows the title, any check that did not pass and
    any caution, the opening sentences, the checks that passed, then the sections in order, and
    last how to repeat it.

    Examples
    --------
    >>> page = Page("Tag seeding", "Posterior")
    >>> page.opening("Six tags in ten are reported.")
    >>> page.section("Tables")
    >>> page.table("rates", pd.DataFrame({"rate": [0.6]}), "Reporting rates.")
    >>> "Six tags in ten" in page.html()
    True
    """

    def __init__(self, title: str, subtitle: str = "", *, simulated: bool = False) -> None:
        self.title, self.subtitle = title, f"Simulated data. {subtitle}" if simulated else subtitle
        self._opening: list[str] = []
        self._checks: list[Check] = []
        self._cautions: list[str] = []
        self._sections: list[dict[str, Any]] = []
        self._repeat: dict[str, str] = {}
        self._font_notes: dict[str, None] = {}
        self._figures: dict[str, bytes] = {}
        self._tables: dict[str, pd.DataFrame] = {}
        self._shown_tables = 0

    def opening(self, *sentences: str) -> None:
        """Add a paragraph of the answer."""
        self._opening.append(" ".join(sentences))

    def checks(self, checks: Iterable[Check], of: str = "") -> None:
        """Add checks. `of` says whose they are, where a page has those of several fits."""
        self._checks += [one._replace(name=f"{of}: {one.name}") if of else one for one in checks]

    def cautions(self, notes: Iterable[str]) -> None:
        """Add notes on what can move the answer."""
        self._cautions += notes

    def section(self, heading: str) -> None:
        """Start a section. One that stays empty is not shown."""
        self._sections.append({"heading": heading, "blocks": []})

    def _add(self, kind: str, **block: Any) -> None:
        if not self._sections:
            self.section("Results")
        self._sections[-1]["blocks"].append({"kind": kind, **block})

    def _file_name(self, name: str, taken: Mapping[str, Any]) -> str:
        stem = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:60] or "untitled"
        names = (f"{stem}-{count}" if count > 1 else stem for count in range(1, len(taken) + 2))
        return next(one for one in names if one not in taken)

    def paragraph(self, text: str) -> None:
        """Add a paragraph."""
        self._add("paragraph", text=text)

    def notes(self, notes: Iterable[str]) -> None:
        """Add a list."""
        if lines := list(notes):
            self._add("notes", lines=lines)

    def figure(self, name: str, figure: matplotlib.figure.Figure, caption: str) -> None:
        """Add a figure, to be saved as figures/NAME.png too."""
        name = self._file_name(name, self._figures)
        self._figures[name] = image = style.png(figure)
        if note := getattr(figure, "font_note", ""):
            self._font_notes[note] = None
        width, height = (round(inches * 100) for inches in figure.get_size_inches())
        self._add(
            "figure",
            name=name,
            caption=caption,
            number=len(self._figures),
            data=base64.b64encode(image).decode(),
            width=width,
            height=height,
        )

    def file(self, name: str, table: pd.DataFrame) -> str:
        """Add a table to be saved as tables/NAME.csv but not shown, and return that name."""
        name = self._file_name(name, self._tables)
        self._tables[name] = table
        return name

    def table(
        self,
        name: str,
        table: pd.DataFrame,
        caption: str,
        *,
        shown: pd.DataFrame | None = None,
        whole: bool = False,
    ) -> None:
        """Add a table, to be saved in full as tables/NAME.csv too. Its index is left out.

        The page has `shown` in its place if that is given, rounds floats to three significant
        digits, and says so where it leaves out the rows of a long table, unless it is kept `whole`.
        """
        name = self.file(name, table)
        self._shown_tables += 1
        shown = table if shown is None else shown
        first = shown if whole else shown.head(_MOST_ROWS)
        rows = [list(map(_cell, row)) for row in first.itertuples(index=False)]
        self._add(
            "table",
            name=name,
            caption=caption,
            number=self._shown_tables,
            columns=[str(column).replace("_", " ") for column in shown.columns],
            numeric=[all(map(_NUMERIC.fullmatch, column)) for column in zip(*rows, strict=True)],
            rows=rows,
            total=len(shown),
        )

    def repeat(self, info: Mapping[str, Any]) -> None:
        """Add the seed, settings and ``versions`` that are needed to repeat the result."""
        for key, value in info.items():
            if isinstance(value, Mapping):
                value = ", ".join(f"{name} {one}" for name, one in value.items())
            self._repeat[key.replace("_", " ")] = str(value)

    def html(self) -> str:
        """Return the page."""
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("bayestag.report"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return templates.get_template("page.html").render(
            title=self.title,
            subtitle=self.subtitle,
            opening=self._opening,
            checks=self._checks,
            cautions=self._cautions,
            sections=[section for section in self._sections if section["blocks"]],
            repeat=self._repeat,
            font_notes=list(self._font_notes),
        )

    def write(self, folder: str | os.PathLike[str], **beside: pd.DataFrame) -> Path:
        """Write report.html, tables/, figures/ and any NAME.csv; return the page's path."""
        tables = dict(self._tables)
        if self._checks:
            tables[self._file_name("checks", tables)] = pd.DataFrame(self._checks)
        with staged_folder(Path(folder)) as scratch:
            (scratch / "report.html").write_text(self.html(), encoding="utf-8", newline="")
            for kind in ("tables", "figures"):
                (scratch / kind).mkdir()
            for place, named in ((scratch, beside), (scratch / "tables", tables)):
                for name, table in named.items():
                    write_csv(table, place / f"{name}.csv")
            for name, image in self._figures.items():
                (scratch / "figures" / f"{name}.png").write_bytes(image)
        return Path(folder) / "report.html"
