"""The Stock Synthesis 3.30 data file: its calendar, fleets, catch and tags."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.formats.ranges import as_ranges
from bayestag.formats.ss3_stream import ANY, WHOLE, check_ending, open_ss3, seek
from bayestag.formats.tokens import LARGEST, FilePath, Floats, NumberStream, is_fractional

ModelYear = Literal["year", "half_year", "quarter", "month"]
YEARS_IN: dict[str, float] = {"year": 1.0, "half_year": 1 / 2, "quarter": 1 / 4, "month": 1 / 12}
MODEL_YEAR_REMEDY = (
    'Give model_year = "quarter" if each year of the model is a quarter, or "year", "half_year" '
    'or "month".'
)
CATCH, BYCATCH = 1, 2  # fleet types; surveys and predators come after
_CALENDAR = range(1700, 2051)  # Other years are only a count of time steps.
_FULL_YEAR = 11.9  # months, from which Stock Synthesis stretches the seasons to one year
_END_OF_LIST = -9999


@dataclass(frozen=True, eq=False)
class Ss3Data:
    """The tags, and the model around them, in a Stock Synthesis data file.

    Attributes
    ----------
    path : Path
    catch_fleets : int
        Catch and bycatch fleets; surveys and predators have no reporting rate.
    mixing_period, max_periods : int
        In seasons.
    releases : DataFrame
        ``group``, ``area``, ``year``, ``season``, ``sex``, ``age`` (whole model years),
        ``released`` (fish).
    recaptures : DataFrame
        ``group``, ``year``, ``season``, ``fleet``, ``returned`` (fish).
    years : tuple of int
        The first and last, as the model numbers them.
    season_months : ndarray
        The length of each season, as the file gives it.
    areas : int
    fleets : DataFrame
        ``fleet``, ``type`` (1 catch, 2 bycatch, 3 survey, 4 predator), ``area``, ``in_numbers``
        and ``multiplied``: whether the control file scales its catch.
    warnings : list of str
        Sentences that the user must be shown.

    Examples
    --------
    >>> len(bt.formats.read_ss3_data("data.ss").releases)
    4
    """

    path: Path
    catch_fleets: int
    mixing_period: int
    max_periods: int
    releases: pd.DataFrame = field(repr=False)
    recaptures: pd.DataFrame = field(repr=False)
    years: tuple[int, int]
    season_months: Floats = field(repr=False)
    areas: int
    fleets: pd.DataFrame = field(repr=False)
    warnings: list[str]
    _stream: NumberStream = field(repr=False)
    _after_fleets: int = field(repr=False)

    @property
    def short_year(self) -> bool:
        """Whether the seasons add up to less than a year. Rates are then per real year."""
        return bool(self.season_months.sum() < _FULL_YEAR)

    @property
    def scaled_fleets(self) -> list[int]:
        """The fleets with fractional recaptures: a sign that they are scaled up for reporting."""
        return sorted(set(self.recaptures["fleet"][is_fractional(self.recaptures["returned"])]))

    @property
    def undated(self) -> bool:
        """Whether the recaptures of several groups are all dated in the season of release."""
        back, when = self.recaptures[self.recaptures["returned"] > 0], ["year", "season"]
        at_once = back[when].to_numpy() == self.releases[when].to_numpy()[back["group"] - 1]
        return bool(back["group"].nunique() > 1 and at_once.all())

    @property
    def _calendar_years(self) -> bool:
        return all(year in _CALENDAR for year in self.years)

    def against(self, model_year: ModelYear | None) -> list[str]:
        """Return a warning if the user's `model_year` is not what the file suggests."""
        if model_year in (None, "year") or self.short_year or not self._calendar_years:
            return []
        return [
            f'model_year is "{model_year}", but the years of {self.path.name}, {self.years[0]} to '
            f"{self.years[1]}, look like real ones. It is the length of a model year, and not of "
            "a season: remove it if they are real."
        ]

    def year_length(self, model_year: ModelYear | None, key: str | None = None) -> float:
        """Return the length of one model year in real years.

        Parameters
        ----------
        model_year : {"year", "half_year", "quarter", "month"} or None
            What the user says that it is.
        key : str, optional
            The study file's key, for errors.

        Raises
        ------
        InputError
            If the file leaves it in doubt and `model_year` is None, or the two disagree.
        """
        if self.short_year:
            months = float(self.season_months.sum())
            if model_year is not None and not np.isclose(months, 12 * YEARS_IN[model_year]):
                cause = f"{self.path.name} gives its year {months:g} months."
                raise refuse(cause, "Remove this key, or correct it.", key=key)
            return months / 12
        if model_year is not None:
            return YEARS_IN[model_year]
        if self._calendar_years:
            return 1.0
        cause = (
            f"The years of {self.path.name} run from {self.years[0]} to {self.years[1]}, so they "
            "may be quarters or other steps, and a rate per year would be wrong."
        )
        raise refuse(cause, MODEL_YEAR_REMEDY, key=key)

    def catch(self) -> pd.DataFrame:
        """Read the catch, as the file lists it.

        Returns
        -------
        DataFrame
            ``year`` (-999 for the equilibrium catch), ``season`` (0 for a whole year),
            ``fleet`` and ``catch``: tonnes, or *thousands* of fish for a fleet ``in_numbers``.
        """
        stream, block = self._stream, "catch"
        stream.position = self._after_fleets
        stream.take(6 * int((self.fleets["type"] == BYCATCH).sum()), "bycatch fleets")
        limits = {"year": WHOLE, "season": (0, LARGEST, True)}
        limits |= {"fleet": (1, len(self.fleets), True), "catch": (0, LARGEST, False), "se": ANY}
        ends = np.flatnonzero(stream.values[stream.position :] == _END_OF_LIST)
        if not ends.size:
            cause = f"no line that starts with {_END_OF_LIST} ends the list that should start here."
            raise stream.error(block, stream.position, cause, "Give the whole data file.")
        count, spare = divmod(int(ends[0]), len(limits))
        catch = stream.rows(count, block, limits)
        if spare:
            cause = "the lines up to this one do not all have five numbers."
            raise stream.error(block, stream.position, cause)
        return catch.drop(columns="se")


def read_ss3_data(path: FilePath) -> Ss3Data:
    """Read the tags of a Stock Synthesis 3.30 data file, found by the comment ``do tags``.

    Raises
    ------
    InputError
        If the file is cut off, of another version, or holds no tags.

    Examples
    --------
    >>> list(bt.formats.read_ss3_data("data.ss").recaptures)
    ['group', 'year', 'season', 'fleet', 'returned']
    """
    stream = open_ss3(path)
    block = "model dimensions"
    first, last = map(int, stream.take(2, block, "a year", whole=True))
    seasons = stream.integer(block, "the number of seasons", 1)
    months = stream.take(seasons, block, "the months in a season", 1e-6)
    stream.take(4, block)
    areas = stream.integer(block, "the number of areas", 1)
    fleets = _read_fleets(stream, stream.integer(block, "the number of fleets", 1))
    after_fleets = stream.position

    block = "tag data"
    switch = seek(stream, block, r"do[ _]tags", "do tags")
    mode = stream.integer(block, "the switch", 0, 2)
    if mode == 0:
        raise stream.error(block, switch, "the model has no tags.", "Give a file with tag data.")
    groups = stream.integer(block, "the number of release groups", 1)
    events = stream.integer(block, "the number of recapture lines")
    mixing = stream.integer(block, "the mixing period")
    periods = stream.integer(block, "the number of periods")
    stream.take(mode - 1, block, "the least number of recaptures")
    when = {"year": WHOLE, "season": (1, LARGEST, True)}
    fish = (0, LARGEST, False)
    columns = {"group": ANY, "area": (1, LARGEST, True), **when, "tfill": ANY}
    columns |= {"sex": (0, 2, True), "age": (0, LARGEST, False), "released": fish}
    releases = stream.rows(groups, "tag releases", columns).drop(columns="tfill")
    releases["group"] = np.arange(1, groups + 1)  # The file's own numbers are placeholders.
    columns = {
        "group": (1, groups, True),
        **when,
        "fleet": (1, len(fleets), True),
        "returned": fish,
    }
    recaptures = stream.rows(events, "tag recaptures", columns)
    stream.integer("after the tag recaptures", "the switch for morph composition", 0, 1)
    check_ending(stream, block)
    data = Ss3Data(
        stream.path,
        int((fleets["type"] <= BYCATCH).sum()),
        mixing,
        periods,
        releases.astype({"age": np.int64}),
        recaptures,
        (first, last),
        months,
        areas,
        fleets,
        [],
        stream,
        after_fleets,
    )
    data.warnings.extend(_oddities(data, releases["age"]))
    return data


def _read_fleets(stream: NumberStream, count: int) -> pd.DataFrame:
    rows = []
    for fleet in range(1, count + 1):
        kind = stream.integer("fleets", "the fleet type", 1, 4)
        _, area, unit, multiplied = stream.take(4, "fleets")
        stream.skip(1, "fleets")  # its name
        rows.append((fleet, kind, int(area), unit == 2, multiplied == 1))
    return pd.DataFrame(rows, columns=["fleet", "type", "area", "in_numbers", "multiplied"])


def _oddities(data: Ss3Data, given_ages: pd.Series) -> Iterator[str]:
    name, fleets = data.path.name, data.fleets
    catching = fleets["fleet"][fleets["type"] <= BYCATCH]
    if len(lineless := catching[catching > len(catching)]):
        yield (
            f"Catch fleets must come first in {name}, before any survey. Stock Synthesis applies "
            "reporting line n to fleet n, whatever its label, so it gives a reporting rate of 0 "
            f"to fleet {as_ranges(lineless)}. Renumber the fleets."
        )
    if len(cut := data.releases["group"][is_fractional(given_ages)]):
        yield (
            f"{name} has fractional ages in release groups {as_ranges(cut)}. They are rounded "
            "down, as Stock Synthesis does."
        )
    if data.undated:
        yield (
            f"Every recapture in {name} is dated in the season of its release, so they say "
            "nothing of time at liberty. Check that their dates are not those of the releases."
        )
