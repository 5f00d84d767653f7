"""Dates in their usual spellings, and the order of day, month and year."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bayestag.tables.cells import Column, shown
from bayestag.tables.names import plain
from bayestag.tables.numbers import is_missing

ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
FIRST_YEAR, LAST_YEAR = 1900, 2099
CENTURY_TURNS = 50  # the year 49 is 2049, and 50 is 1950
NO_ZONE = " UTC (zone unknown)"  # marks a moment whose local date cannot be told
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_SERIALS = range(18264, 73051)  # 1950 to 2099; smaller numbers are more likely years or days

# Not the calendar module's names, which follow the computer's language.
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3])
} | {"sept": 9}
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\.?,? ")
_TIME = re.compile(
    r"(?:t|,? (?:at )?)(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?"
    r"(?: ?(?:z|utc|gmt))?(?: ?[-+]\d\d(?::?\d\d)?)?$"
)
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_GAP = r"(?:[-/.,年月] ?|\., | of | )"
_PARTS = re.compile(rf"{_PART}{_GAP}{_PART}{_GAP}{_PART}[.日]?", re.ASCII)
_JOINED = re.compile(r"(\d{4})(\d\d)(\d\d)|(\d\d?)([a-z]{3})(\d{4}|\d\d)", re.ASCII)
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?", re.ASCII)


@dataclass(frozen=True)
class Reading:
    """What one cell can mean: a date for each order that it fits, or one date in any order."""

    fixed: datetime.date | None = None
    by_order: tuple[tuple[str, datetime.date], ...] = ()
    assumed: str | None = None

    def dates(self, orders: Iterable[str]) -> set[datetime.date]:
        """Return the dates that the cell can be in these orders."""
        if self.fixed is not None:
            return {self.fixed}
        return {date for order, date in self.by_order if order in orders}


def _date(parts: Sequence[str], order: str) -> datetime.date | None:
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    if len(day) > 2 or len(year) not in (2, 4) or (month.isdigit() and len(month) > 2):
        return None
    try:
        number = int(year)
        if len(year) == 2:
            number += 2000 if number < CENTURY_TURNS else 1900
        date = datetime.date(number, MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return date if FIRST_YEAR <= date.year <= LAST_YEAR else None


def _read_day(text: str, given: str | None) -> Reading:
    if serial := _SERIAL.fullmatch(text):
        if int(serial[1]) not in _SERIALS:
            return Reading()
        day = _EXCEL_EPOCH + datetime.timedelta(int(serial[1]))
        return Reading(day, assumed="Numbers were read as Excel dates, counted from 1900")
    match = _PARTS.fullmatch(text) or _JOINED.fullmatch(text)
    if match is None:
        return Reading()
    parts = [part for part in match.groups() if part]
    fits = {order: date for order in ORDERS if (date := _date(parts, order))}
    assumed = None
    if not any(len(part) == 4 and part.isdigit() for part in parts):
        first = 1900 + CENTURY_TURNS
        assumed = f"Two-digit years were read as {first} to {first + 99}"
    if not all(map(str.isdigit, parts)):
        # 03-Apr-12 is how Excel shows 3 April 2012.
        usual = [order for order in fits if order != "ymd" or assumed is None]
        order = given if given in fits else next(iter(usual), "")
        return Reading(fits.get(order), assumed=assumed)
    if len(parts[0]) == 4:
        return Reading(fits.get("ymd"))
    return Reading(by_order=tuple(fits.items()), assumed=assumed)


def read_dates(texts: Iterable[str], given: str | None) -> list[Reading]:
    """Return what each cell can mean. A time of day is dropped, and no time zone is applied."""
    days = [_WEEKDAY.sub("", _TIME.sub("", plain(shown(text)).lower())) for text in texts]
    readings = {day: _read_day(day, given) for day in set(days)}
    return [readings[day] for day in days]


def possible_orders(readings: Iterable[Reading]) -> set[str]:
    """Return the orders in which all these cells are dates, ignoring those that are in none."""
    orders = set(ORDERS)
    for reading in readings:
        if reading.by_order:
            orders.intersection_update(order for order, _ in reading.by_order)
    return orders


def settle_orders(columns: Iterable[Column]) -> set[str]:
    """Return the orders that fit every column of dates in a table."""
    orders = set(ORDERS)
    hint = re.compile(r"(?<!\d)\d\d?[-/. ]+\d\d?[-/. ]+\d\d")
    for column in columns:
        if any(map(hint.match, column.texts)):
            readings = read_dates((text for text in column.texts if not is_missing(text)), None)
            # A few tag numbers or remarks that happen to look like dates settle nothing.
            if sum(bool(reading.dates(ORDERS)) for reading in readings) >= 0.8 * len(readings):
                orders &= possible_orders(readings)
    return orders


def half_converted(readings: Sequence[Reading]) -> bool:
    """Tell whether a spreadsheet seems to have swapped day and month wherever it could.

    Opening day-first text in a month-first Excel makes dates of the days up to 12, wrongly,
    and leaves the later days as text.
    """
    converted = {reading.fixed for reading in readings if reading.fixed}
    left = [reading for reading in readings if reading.by_order]
    return (
        len(converted) >= 3
        and len(left) >= 2
        and all(date.day <= 12 for date in converted)
        and all(len(reading.dates(("dmy", "mdy"))) == 1 for reading in left)
        and all(date.day > 12 for reading in left for date in reading.dates(("dmy", "mdy")))
    )
