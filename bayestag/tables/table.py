"""A table whose columns are read as numbers, labels or dates, collecting every problem."""

from __future__ import annotations

import copy
import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayestag.core.checks import prefixed
from bayestag.core.errors import InputError, Problem
from bayestag.core.source import Source
from bayestag.tables import dates, layout, limits, numbers
from bayestag.tables.cells import Body, Column, cell_text, shown
from bayestag.tables.names import column_key, label_key, plain, quoted, row_list

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|DIV/0!|[A-Z]+!)")
_MOST_MERGES_NOTED = 10
_IF_A_CODE = "If it is a code, give its meaning with the key missing or codes."


def tag_key(text: str) -> str:
    """Return the key that all spellings of one tag number share."""
    if numbers.is_missing(text):
        return ""
    key = plain(text).upper().replace(" ", "").removesuffix(".0")
    return text if key == text else key  # one string, not two, for each of a million tags


class Origin(NamedTuple):
    """The table that a joined column came from, and its row for each row here."""

    table: Table
    rows: NDArray[np.int64]  # 0 where that table has none


class Table:
    """The data rows of a table, made by `read_table`.

    Reading a column does not raise on a bad cell. It collects a problem, and `finish` raises
    them all at once.

    Attributes
    ----------
    label : str
        The table's name in messages.
    columns : tuple of str
        Column names, in lower case with underscores.
    rows : ndarray of int
        The number of each data row, as the user's editor shows it.
    notes : list of str
        Everything that was skipped or assumed.
    """

    def __init__(
        self,
        columns: dict[str, Column],
        body: Body,
        source: Source,
        label: str,
        delimiter: str | None,
    ) -> None:
        self._columns = columns
        self._source, self._delimiter = source, delimiter
        self._problems: dict[Problem, None] = {}
        self._faulty: dict[str, NDArray[np.bool_]] = {}
        self._read = {"simulated", "source"}  # these say where a table came from
        self._joined: dict[str, Origin] = {}
        self._own: Table | None = None  # this table before it was joined
        self._about = ""  # starts each note of a view that stands for a joined table
        self.label = label
        self.columns = tuple(self._columns)
        self.rows = body.rows
        self.notes = body.notes

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, col: str) -> bool:
        """Tell whether the table has a column."""
        return column_key(col) in self._columns

    def first_of(self, *cols: str) -> str | None:
        """Return the first of these columns that the table has."""
        return next(filter(self.has, cols), None)

    def take(self, positions: NDArray[np.intp], **aliases: str) -> Self:
        """Return a view of some rows, which shares this table's notes and problems.

        `aliases` gives further names for columns.
        """
        view = copy.copy(self)
        view.rows = self.rows[positions]
        view._columns = {name: column.take(positions) for name, column in self._columns.items()}
        view._faulty = {name: mask[positions] for name, mask in self._faulty.items()}
        view._joined = {
            name: origin._replace(rows=origin.rows[positions])
            for name, origin in self._joined.items()
        }
        for alias, name in aliases.items():
            if name in view._columns:
                view._columns[alias] = view._columns[name]
        return view

    def joined(
        self,
        ours: Mapping[str, str],
        made: Mapping[str, Column],
        other: Table,
        theirs: Mapping[str, str],
        positions: NDArray[np.intp],
    ) -> Self:
        """Return these rows with those at `positions` in `other` beside them; -1 gives blanks.

        `ours` and `theirs` give the new name of each column that is kept. `made` adds others.
        """
        view = copy.copy(self)
        view._columns = {new: self._columns[old] for new, old in ours.items()}
        view._faulty, view._joined = {}, {}
        rows = np.where(positions >= 0, other.rows[positions], 0)
        for new, old in theirs.items():
            view._columns[new] = other._columns[old].padded(positions)
            view._joined[new] = Origin(other, rows)
        view._columns |= made
        view.columns = tuple(view._columns)
        view._read = {
            *self._read,
            *made,
            *(new for new, old in theirs.items() if old in other._read),
        }
        view._own = self
        view.notes = [
            *self.notes,
            *prefixed(f"In {other.label}: ", other.notes),
        ]
        return view

    def reworded(self, col: str, change: Callable[[str], str]) -> Self:
        """Return a view in which each text of one column is changed."""
        view = copy.copy(self)
        view._columns = self._columns | {column_key(col): self.cells(col).reworded(change)}
        return view

    def as_seen_in(self, col: str) -> Self:
        """Return a view that names the file and rows from which a joined column came."""
        view = copy.copy(self)
        if origin := self._joined.get(column_key(col)):
            view.label, view.rows = origin.table.label, origin.rows
            view._about = f"In {origin.table.label}: "
        return view

    def require(self, *cols: str) -> None:
        """Raise an `InputError` at once if any of these columns is absent."""
        found = ", ".join(quoted(column.header) for column in list(self._columns.values())[:40])
        spare = [name for name in self.columns if name not in map(column_key, cols)]
        problems = []
        for col in cols:
            if not self.has(col):
                near = difflib.get_close_matches(column_key(col), spare, n=1)
                header = self._columns[near[0]].header if near else "your header"
                remedy = (
                    "Add or rename the column, or say which it is with the key "
                    f'columns = {{ {col} = "{header}" }}.'
                )
                cause = f"There is no column '{col}'. The columns are {found}."
                problems.append(Problem(cause, remedy, self.label))
        if problems:
            raise InputError(*problems)

    def numbers(
        self,
        col: str,
        *,
        blank: bool = False,
        minimum: float | None = None,
        maximum: float | None = None,
        whole: bool = False,
    ) -> NDArray[np.float64]:
        """Return a column as finite numbers, with NaN for each blank or bad cell.

        A blank or NA cell is a problem unless `blank`. Both bounds are inclusive.
        """
        column, home = self.cells(col), self._home(col)
        decimal = home._source.decimal or home._decimal
        marks = {decimal} if decimal else numbers.decimal_marks(column.texts)
        mark = "," if marks == {","} else "."
        values = column.each([numbers.read_number(text, mark) for text in column.texts], float)
        missing = self.missing(col, blank)
        doubtful = column.each([numbers.is_ambiguous(text) for text in column.texts])
        settle = 'Give the key decimal = "." or decimal = ",", whichever marks the decimals.'
        if doubtful.any():
            example = column.text(int(doubtful.argmax()))
            if len(marks) != 1:
                cause = "could have a thousands separator or a decimal mark"
                self.fault_once(doubtful, col, cause, settle, "decimal")
            elif not home._source.decimal and (
                home._delimiter != "," or mark == "," or "," in example
            ):
                value = numbers.read_number(example, mark)
                self.note(f"In '{column.header}', {quoted(example)} was read as {value:g}.")
        if np.isnan(values[~missing]).any():
            other = np.isnan(values) & column.each(list(map(numbers.looks_numeric, column.texts)))
            cause = f"is not a number when the decimal mark is '{mark}'"
            self.fault(other, col, cause, f"Use one decimal mark throughout. {settle}")
        remedy = "Write one number in digits, with no unit or remark. " + _IF_A_CODE
        self.fault(~np.isfinite(values) & ~missing, col, "is not a finite number", remedy)
        bad = ~np.isfinite(values) | (doubtful & (len(marks) != 1))
        rules = []
        if whole:
            rules.append((values != np.round(values), "is not a whole number"))
        if minimum is not None:
            rules.append((values < minimum, f"is less than {minimum:,.15g}"))
        if maximum is not None:
            rules.append((values > maximum, f"is more than {maximum:,.15g}"))
        for broken, cause in rules:
            self.fault(broken & ~bad, col, cause, f"Correct the value. {_IF_A_CODE}")
            bad |= broken
        return np.where(bad, np.nan, values)

    def counts(self, col: str, *, blank: bool = False) -> NDArray[np.float64]:
        """Return a column of whole numbers from zero up, with NaN for each blank or bad cell."""
        return self.numbers(col, blank=blank, minimum=0, maximum=limits.LARGEST_COUNT, whole=True)

    def labels(self, col: str, *, blank: bool = False) -> NDArray[np.object_]:
        """Return a column as text, with one spelling for each group and "" for a blank."""
        column = self.cells(col)
        texts = [shown(text) for text in column.texts]
        # A column of years with a gap comes out of pandas as 1990.0, 1991.0.
        if all(re.fullmatch(r"|NA|(0|-?[1-9][0-9]*)(\.0)?", text) for text in texts):
            texts = [text.removesuffix(".0") for text in texts]
        keys = [label_key(text) for text in texts]
        spellings: dict[str, dict[str, int]] = defaultdict(dict)
        for key, text, count in zip(keys, texts, np.bincount(column.codes).tolist(), strict=True):
            spellings[key][text] = spellings[key].get(text, 0) + count
        # The commonest spelling, then the first in sorted order: row order plays no part.
        chosen = {key: max(sorted(seen), key=seen.__getitem__) for key, seen in spellings.items()}
        merged = sorted(key for key, seen in spellings.items() if len(seen) > 1)
        for key in merged[:_MOST_MERGES_NOTED]:
            others = ", ".join(map(quoted, sorted(spellings[key].keys() - {chosen[key]})))
            self.note(f"In '{column.header}', read {others} as {quoted(chosen[key])}.")
        if (more := len(merged) - _MOST_MERGES_NOTED) > 0:
            self.note(f"In '{column.header}', merged the spellings of {more:,} more names.")
        if "NA" in texts:
            self.note(f"In '{column.header}', NA was read as a name and not as a blank.")
        if not blank:
            remedy = self._if_blank(col)
            if self._source.frame is not None:
                remedy += " pandas reads the code NA as blank unless keep_default_na=False."
            self.reject(~column.filled(), col, "The cell is blank.", remedy)
            self._mark(~column.filled(), col)
        broken = column.each([bool(_SPREADSHEET_ERROR.fullmatch(text)) for text in texts])
        self.fault(broken, col, "is a spreadsheet error", "Correct the formula, or type a value.")
        return column.each([chosen[key] for key in keys], object)

    def dates(self, col: str, *, blank: bool = False) -> NDArray[np.datetime64]:
        """Return a column as days, with NaT for each blank or bad cell."""
        column, home = self.cells(col), self._home(col)
        given, told = home._source.date_order, self.as_seen_in(col)
        readings = dates.read_dates(column.texts, given)
        missing = self.missing(col, blank)
        self.fault_once(
            column.each([text.endswith(dates.NO_ZONE) for text in column.texts]),
            col,
            "was saved by R with no time zone, so its date could be a day out",
            'Give the zone of the computer that saved it, such as time_zone = "Pacific/Noumea".',
            "time_zone",
        )
        orders = {given} if given else home._orders & dates.possible_orders(readings)
        meanings = [reading.dates(orders) for reading in readings]
        ordered = column.each([bool(reading.by_order) for reading in readings])
        count = column.each([len(meaning) for meaning in meanings], int)
        settle = 'Give the key date_order = "dmy", "mdy" or "ymd", or write dates as 2012-04-03.'
        if not orders:
            cause = "cannot be read, as no one order of day and month fits all the table's dates"
            remedy = f"{settle} The key makes the dates that do not fit it show as problems."
            self.fault_once(ordered, col, cause, remedy, "date_order")
        else:
            named = [dates.ORDERS[order] for order in sorted(orders)]
            cause = f"could be {' or '.join(named)}"
            self.fault_once(count > 1, col, cause, settle, "date_order")
            cause = f"is not a date in the order {' or '.join(named)}"
            self.fault(ordered & (count == 0), col, cause, "Correct it, or the key date_order.")
            if not given and len(orders) == 1 and ordered.any():
                told.note(f"Dates were read as {named[0]}, the only order that fits them all.")
        if dates.half_converted(readings):
            cause = (
                "is written unlike the dates with a day up to 12, in which a spreadsheet has "
                "probably swapped day and month"
            )
            remedy = "Check those dates against the records, and write all dates the same way."
            self.fault_once(ordered, col, cause, remedy, None)
        cause = f"is not a date from {dates.FIRST_YEAR} to {dates.LAST_YEAR}"
        self.fault((count == 0) & ~missing, col, cause, f"Write it as 2012-04-03. {_IF_A_CODE}")
        for assumed in sorted({reading.assumed for reading in readings if reading.assumed}):
            told.note(f"{assumed}, in '{column.header}'.")
        days = [next(iter(meaning)) if len(meaning) == 1 else None for meaning in meanings]
        return column.each(days, "datetime64[D]")

    def is_numeric(self, col: str) -> bool:
        """Tell whether a column holds numbers and nothing else but blanks. 007 is a code."""
        return numbers.is_numeric(self.cells(col))

    def tags(self, col: str) -> NDArray[np.object_]:
        """Return tag numbers in upper case and without spaces, with "" for a blank or NA."""
        column = self.cells(col)
        keys = [tag_key(text) for text in column.texts]
        return column.each(keys, object)

    def reject(
        self, mask: ArrayLike, col: str | None, cause: str | Callable[[int], str], remedy: str
    ) -> None:
        """Collect a problem for each true row of `mask`.

        `cause` is a sentence, or a function of the row's position that returns one. A cell
        that could not be read is not reported a second time.
        """
        mask = np.broadcast_to(np.asarray(mask, dtype=bool), self.rows.shape)
        header = col
        if col is not None and self.has(col):
            header = self.cells(col).header
            mask = mask & ~self._faulty.get(column_key(col), np.False_)
        for position in np.flatnonzero(mask).tolist():
            text = cause if isinstance(cause, str) else cause(position)
            self._problems[Problem(text, remedy, *self._where(col, position), header)] = None

    def leave_out(self, mask: ArrayLike, reason: str) -> None:
        """Note that the caller leaves out the true rows of `mask`, and why."""
        if rows := self.rows[np.asarray(mask, dtype=bool)].tolist():
            count = f"{len(rows):,} {'row' if len(rows) == 1 else 'rows'}"
            self.note(f"Left out {count} ({row_list(rows)}): {reason.rstrip('.')}.")

    def note_unread(self, expected: Sequence[str]) -> None:
        """Note the columns that have not been read, and any `expected` one that each resembles."""
        absent, names = [name for name in expected if not self.has(name)], []
        # Tag numbers that joined two files have been used.
        used = {
            *self._read,
            *(
                name
                for name in self.columns
                if self._joined and re.fullmatch(r"(recapture_)?tag(_?(number|no|id|1|2))?", name)
            ),
        }
        for name in (name for name in self.columns if name not in used):
            near = difflib.get_close_matches(name, absent, n=1, cutoff=0.75)
            hint = f" (rename it if it means '{near[0]}')" if near else ""
            home = f" of {self._joined[name].table.label}" if name in self._joined else ""
            names.append(quoted(self._columns[name].header) + home + hint)
        if names:
            self.note(f"Columns not used in the fit: {', '.join(names)}.")

    def finish(self) -> None:
        """Raise one `InputError` with all the problems so far in row order, if there are any."""
        if self._problems:
            raise InputError(*sorted(self._problems, key=lambda problem: problem.row or 0))

    def stored(self) -> Source:
        """Return the table as a data frame of text that reads back to the same values.

        The frame's index holds the row numbers. Without it, rows are numbered from 1.
        """
        own = self._own or self
        decimal = own._source.decimal or own._decimal
        cells = {}
        for name, column in self._columns.items():
            texts = column.texts
            if name in self._joined:
                texts = self._joined[name].table._unambiguous(texts)
            cells[name] = column.each(list(map(shown, texts)) if decimal == "." else texts, object)
        frame = pd.DataFrame(cells, index=pd.Index(self.rows, name=layout.ROW_INDEX), dtype=object)
        keys = {"decimal": decimal, "date_order": self._source.date_order}
        # As a key, "ymd" would also change how 03-Apr-12 is read. The cells settle it again.
        if keys["date_order"] is None and own._orders in ({"dmy"}, {"mdy"}):
            (keys["date_order"],) = own._orders
        settled: dict[str, Any] = {key: value for key, value in keys.items() if value}
        return Source(frame=frame, label=self.label, **settled)

    def _unambiguous(self, texts: list[str]) -> list[str]:
        """Return cells so that they mean the same beside another table's dates and numbers."""
        given, decimal = self._source.date_order, self._source.decimal or self._decimal
        marks = {decimal} if decimal else numbers.decimal_marks(texts)
        orders, written = {given} if given else self._orders, []
        for text, reading in zip(texts, dates.read_dates(texts, given), strict=True):
            if numbers.looks_numeric(text):
                if len(marks) == 1 and re.search("[.,]", text):
                    value = numbers.read_number(text, *marks)
                    text = text if np.isnan(value) else cell_text(value)
            elif len(days := reading.dates(orders)) == 1:
                text = days.pop().isoformat()
            written.append(text)
        return written

    @cached_property
    def _decimal(self) -> str | None:
        return numbers.settle_decimal(list(self._columns.values()), self._delimiter)

    @cached_property
    def _orders(self) -> set[str]:
        return dates.settle_orders(self._columns.values())

    def _home(self, col: str) -> Table:
        """Return the table whose decimal mark and order of dates hold for a column."""
        origin = self._joined.get(column_key(col))
        return (self._own or self) if origin is None else origin.table

    def _where(self, col: str | None, position: int) -> tuple[str, int]:
        origin = self._joined.get(column_key(col or ""))
        if origin is not None and origin.rows[position]:
            return origin.table.label, int(origin.rows[position])
        return self.label, int(self.rows[position])

    def peek(self, col: str) -> Column:
        """Return a column's cells, without counting it as used."""
        if not self.has(col):
            self.require(col)
        return self._columns[column_key(col)]

    def cells(self, col: str) -> Column:
        """Return a column's cells as text."""
        column = self.peek(col)
        self._read.add(column_key(col))
        return column

    def note(self, note: str) -> None:
        """Tell the user, once, of something that was skipped or assumed."""
        if (note := prefixed(self._about, [note])[0]) not in self.notes:
            self.notes.append(note)

    def _if_blank(self, col: str) -> str:
        name = column_key(col)
        return (
            f'Fill it in, say what a blank means with codes = {{ {name} = {{ "" = "a value" }} }}, '
            f'or leave such rows out with exclude = {{ {name} = "" }}.'
        )

    def _mark(self, mask: NDArray[np.bool_], col: str) -> None:
        self._faulty[column_key(col)] = mask | self._faulty.get(column_key(col), np.False_)

    def fault(self, mask: NDArray[np.bool_], col: str, cause: str, remedy: str) -> None:
        """Collect a problem for each true row. `cause` follows the cell's own text."""
        column = self.cells(col)
        self.reject(mask, col, lambda at: f"{quoted(shown(column.text(at)))} {cause}.", remedy)
        self._mark(mask, col)

    def missing(self, col: str, blank: bool) -> NDArray[np.bool_]:
        """Return which cells are blank or NA. Each is a problem unless `blank`."""
        column = self.cells(col)
        missing = column.each([numbers.is_missing(text) for text in column.texts])
        if not blank:
            self.reject(missing, col, "The cell is blank or NA.", self._if_blank(col))
            self._mark(missing, col)
        return missing

    def fault_once(
        self, mask: NDArray[np.bool_], col: str, cause: str, remedy: str, key: str | None = None
    ) -> None:
        """Collect one problem for all the cells that one remedy puts right."""
        if mask.any():
            column, first, more = self.cells(col), int(mask.argmax()), int(mask.sum()) - 1
            cause = f"{quoted(column.text(first))} {cause}."
            cause += f" The same goes for {more:,} more in this column." if more else ""
            problem = Problem(cause, remedy, *self._where(col, first), column.header, key)
            self._problems[problem] = None
            self._mark(mask, col)
