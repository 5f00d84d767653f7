"""Released fish, gathered into cohorts that are alike in all that the model uses."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayestag.core.errors import refuse
from bayestag.core.limits import MOST_PERIODS
from bayestag.core.units import periods_per_year
from bayestag.tables.answers import TAG_COLUMNS, read_counts
from bayestag.tables.cells import shown
from bayestag.tables.cohorts import Rows, optional_labels, reject_repeats
from bayestag.tables.names import label_key
from bayestag.tables.periods import Periods
from bayestag.tables.table import Table
from bayestag.tables.times import RELEASE, Times, time_columns

RELEASE_COLUMNS = (
    *("period", "released", "cohort", "mixing_periods", "tags", "programme", "unplaced"),
    *("release_timing", "release_timing_sd", *time_columns(*RELEASE)),
)
SIZES = ("age", "length")

TIMING_WORDS = {"start": (0.0, 0.0), "even": (0.5, 12**-0.5)}
_MOST_LENGTH_CLASSES = 8
_NOT_CLASSES = (*RELEASE_COLUMNS, *SIZES, "region", "fleet", "fate")


@dataclass(frozen=True)
class Releases(Rows):
    """A row for each cohort.

    Attributes
    ----------
    traits : tuple of str
        The columns, besides the period, in which cohorts may differ.
    of_row : ndarray
        The cohort of each row of the table, as a place in `frame`; -1 if it is left out.
    given_names : ndarray, optional
        The user's name for each cohort.
    single_fish : bool
        Whether the rows were fish, whose ages and lengths are in classes.
    """

    traits: tuple[str, ...]
    of_row: np.ndarray
    given_names: np.ndarray | None
    single_fish: bool


def trait_column(table: Table, trait: str, beside_returns: bool) -> str | None:
    """Return the column that gives a trait at release. Returns have a region of their own."""
    own = () if beside_returns and trait == "region" else (trait,)
    return table.first_of(f"release_{trait}", *own)


def read_trait(table: Table, trait: str, column: str, blank: bool = False) -> np.ndarray:
    """Return the rows' number of tags, age, length or class."""
    if trait == "tags":
        table.fault_once(
            table.missing(column, blank=True),
            column,
            "is no number of tags at release, which this column gives",
            "Give 1 or 2 for every release. If it counts the tags at recapture, say so with the "
            f'key columns = {{ recapture_tags = "{table.peek(column).header}" }}.',
        )
        return table.numbers(column, whole=True, minimum=1, maximum=2)
    if trait == "age":
        plus = table.reworded(column, lambda text: re.sub(r"(?<=\d) ?\+$", "", text))
        return plus.numbers(column, blank=blank, minimum=0, maximum=200)
    if trait == "length":
        length = table.numbers(column, blank=blank, minimum=0, maximum=1e6)
        remedy = "Correct it. If 0 means unmeasured, add the key missing = { length = [0] }."
        table.reject(length == 0, column, "A fish cannot have a length of 0.", remedy)
        return length
    return table.labels(column)


def _traits(
    table: Table, axes: Sequence[str], beside_returns: bool, single_fish: bool
) -> dict[str, np.ndarray]:
    traits = {}
    classes = [axis for axis in axes if axis not in _NOT_CLASSES]
    needed = [axis for axis in ("region", *SIZES) if axis in axes]
    if beside_returns and not table.has("cohort"):
        # Unused by the model, these still tell one release from another in the same period.
        classes += [f"release_{one}" for one in ("region", *SIZES) if one not in needed]
    for trait in dict.fromkeys(("programme", "tags", *classes, *needed)):
        column = trait_column(table, trait, beside_returns)
        if column is None and trait in needed:
            name = "release_region" if trait == "region" and beside_returns else trait
            raise refuse(
                f"The model uses each fish's {trait} at release, but there is no column '{name}'.",
                f'Add it, or say which it is with the key columns = {{ {name} = "your header" }}.',
                file=table.label,
            )
        if column is not None:
            traits[trait] = read_trait(table, trait, column, single_fish)
    return traits


def _stated_timing(table: Table, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the timing that the table states, and `mean` and `sd` where it states none."""
    if table.has("release_timing"):
        cells = table.cells("release_timing")
        words = [TIMING_WORDS.get(label_key(shown(text)), (np.nan, 0.0)) for text in cells.texts]
        named, spread = cells.each(words, float).T
        rest = table.reworded(
            "release_timing", lambda text: "" if label_key(text) in TIMING_WORDS else text
        )
        own = np.fmax(named, rest.numbers("release_timing", blank=True, minimum=0))
        cause = "This is not a fraction of the period, from 0 to below 1."
        table.reject(own >= 1, "release_timing", cause, 'Write such as 0.25, "start" or "even".')
        mean, sd = np.where(np.isnan(own), mean, own), np.where(np.isnan(own), sd, spread)
    if table.has("release_timing_sd"):
        own = table.numbers("release_timing_sd", blank=True, minimum=0)
        table.reject(
            (own > 0) & ~(own**2 <= mean * (1 - mean) + 1e-9) & ~(mean >= 1),
            "release_timing_sd",
            "Releases within one period cannot spread so far about this release_timing.",
            "Give both as fractions of the period. An even spread has mean 0.5 and sd 0.289.",
        )
        sd = np.where(np.isnan(own), sd, own)
    return mean, sd


def _length_classes(length: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the lower edge of each fish's class, and the classes' round width."""
    # A few giants join the last class, and do not widen all the others.
    low, high = np.quantile(length, [0.005, 0.995], method="nearest")
    scale = 10 ** np.floor(np.log10(max(high - low, high / 100) / _MOST_LENGTH_CLASSES))
    widths = scale * np.array([1, 2, 5, 10, 20])
    width = widths[np.argmax(high // widths - low // widths < _MOST_LENGTH_CLASSES)]
    return np.floor(np.clip(length, low, high) / width + 1e-9) * width, width


def _age_classes(
    age: np.ndarray, since: np.ndarray, time_unit: str, bounds: Sequence[float]
) -> np.ndarray:
    """Return the lower edge of each fish's class of age, `since` periods before it was aged.

    Classes are a period wide, and are divided wherever their fish would later straddle a bound.
    """
    # An age rounded to a tenth of a year must not fall just short of a birthday.
    steps = [step for step in (0.1, 0.01) if np.allclose(age / step, (age / step).round())]
    slack = max(steps, default=0.005) / 2 * (since > 0)
    years = (age - since / periods_per_year(time_unit) + slack).clip(0)
    per_year = min(periods_per_year(time_unit), 12)
    whole, part = np.divmod(years * per_year + 1e-9, 1)
    edges = np.unique((np.array([0, *bounds]) * per_year).round(9) % 1)
    return (whole + edges[np.searchsorted(edges, part, "right") - 1]) / per_year


def _suffix(trait: str, values: pd.Series, width: float | None) -> list[str]:
    if trait == "tags":
        return ["double" if value == 2 else "single" for value in values]
    if trait == "length" and width:
        return [f"length {value:g}-{value + width:g}" for value in values]
    if trait in (*SIZES, "mixing_periods"):
        return [f"{trait.removesuffix('_periods')} {value:.10g}" for value in values]
    word = trait.removeprefix("release_")
    return [one if trait in ("programme", "region") else f"{word} {one}" for one in values]


def _names(
    keys: pd.DataFrame, traits: Sequence[str], periods: Periods, width: float | None, full: bool
) -> pd.Series:
    """Name each cohort by its period or given name, and by the traits that set it apart."""
    base = keys.cohort if "cohort" in keys else keys.period.map(lambda p: str(periods.label(p)))
    names = base.astype(object)
    for trait in traits:
        if "cohort" in keys and trait in ("programme", "tags"):
            continue
        if full or keys[trait].groupby(base).nunique().max() > 1:
            names = names + " " + np.array(_suffix(trait, keys[trait], width), dtype=object)
    return names


def _mean(values: np.ndarray, weights: np.ndarray, cohort: np.ndarray) -> np.ndarray:
    weights = np.where(np.bincount(cohort, weights)[cohort] > 0, weights, 1.0)
    # About the first value, so that a cohort of equal values keeps that value exactly.
    first = values[np.unique(cohort, return_index=True)[1]]
    rest = np.where(weights > 0, weights * (values - first[cohort]), 0.0)
    return first + np.bincount(cohort, rest) / np.bincount(cohort, weights)


def _row_values(
    table: Table, form: str, mixing_periods: int, axes: Sequence[str]
) -> tuple[pd.DataFrame, bool]:
    """Return each row's counts and mixing period, and whether the rows are single fish."""
    single = form == "fish" or not table.first_of("released", "count")
    rows = pd.DataFrame({"released": np.ones(len(table)), "unplaced": 0.0})
    rows["mixing_periods"] = float(mixing_periods)
    if table.has("mixing_periods"):
        own = table.numbers(
            "mixing_periods", blank=True, whole=True, minimum=0, maximum=MOST_PERIODS
        )
        rows["mixing_periods"] = np.where(np.isnan(own), mixing_periods, own)
    if form == "fish":
        if table.has("count"):
            rows["released"] = table.counts("count")
        return rows, single
    if table.has("released"):
        rows["released"] = table.numbers("released", minimum=0, maximum=1e9)
    else:
        rows["released"] = read_counts(table, "released", (*RELEASE_COLUMNS, *axes))
    if single:
        reject_repeated_tags(table)
    if table.has("cohort"):
        rows["cohort"] = optional_labels(table, "cohort")
    if table.has("unplaced"):
        rows["unplaced"] = table.counts("unplaced")
    return rows, single


def reject_repeated_tags(table: Table) -> None:
    """Refuse a tag number that would count one fish twice."""
    if column := table.first_of(*TAG_COLUMNS):
        tags = pd.DataFrame({"tag": table.tags(column)})
        remedy = "Give the two tables as fish and recaptures, which have rules for repeated tags."
        reject_repeats(table, tags.mask(tags == ""), column, "This tag", remedy)


def read_releases(
    table: Table,
    times: Times,
    periods: Periods,
    form: str,
    *,
    axes: Sequence[str] = (),
    mixing_periods: int = 0,
    add_repeats: bool = False,
    aged_at: float | None = 0.0,
    age_bounds: Sequence[float] = (),
) -> Releases:
    """Return a row for each cohort.

    Parameters
    ----------
    times : Times
        When each row was released.
    form : {"releases", "fish", "returns"}
        A table of returns repeats each cohort's release on all its rows.
    axes : sequence of str
        The optional columns that the model uses.
    aged_at : float or None
        The share of the period that had passed when ages were taken; None for each row's release.
    age_bounds : sequence of float
        The ages, in years, at which a rate changes.
    """
    period = periods.place(table, times)
    rows, single = _row_values(table, form, mixing_periods, axes)
    traits = _traits(table, axes, form == "returns", single)
    table.finish()
    periods.reject_far(table, period, np.sort(period)[(len(period) - 1) // 2], times.column)
    table.finish()
    mean, sd = _stated_timing(table, *periods.timing(times, period))
    rows = rows.assign(period=period.astype(int), **traits)

    used = np.ones(len(table), dtype=bool)
    for size in (size for size in SIZES if size in traits):
        table.leave_out(used & rows[size].isna(), f"no {size} at release")
        used &= rows[size].notna().to_numpy()
    if not used.any():
        cause = "No fish has the age or length that the model uses."
        raise refuse(cause, "Give them, or fit a model without sizes.", file=table.label)
    keys, width = rows.drop(columns=["released", "unplaced"]), None
    if single and "age" in traits:
        since = np.nan_to_num(mean) if aged_at is None else np.full(len(table), aged_at)
        age = rows.age[used].to_numpy()
        keys.loc[used, "age"] = _age_classes(age, since[used], periods.unit, age_bounds)
    if single and "length" in traits:
        keys.loc[used, "length"], width = _length_classes(rows.length[used].to_numpy())
    order = ["period", *(key for key in keys if key != "period")]
    groups = keys[used].groupby(order)
    cohort, cohorts = groups.ngroup().to_numpy(), groups.size().index.to_frame(index=False)
    apart = [*traits, *["mixing_periods"] * (form == "fish" and table.has("mixing_periods"))]
    names = _names(cohorts, apart, periods, width, form == "fish").to_numpy()

    given = keys.assign(time=times.values, timing=np.nan_to_num(mean, nan=-1), spread=sd)
    if form == "returns":
        spare = pd.concat([given, rows[["released", "unplaced"]]], axis=1).duplicated().to_numpy()
        column, what = "released", "Another release of this cohort"
        remedy = "Repeat the same release on every row of a cohort, or add a 'cohort' column."
    else:
        spare = np.zeros(len(table), dtype=bool)
        column, what = "cohort" if "cohort" in keys else times.column, "This cohort"
        remedy = (
            "Give each cohort its own name in a 'cohort' column of the releases and the returns, "
            'or set repeated = "sum" to add up rows that are otherwise alike.'
        )
    named = pd.DataFrame({"name": names[cohort]}, index=np.flatnonzero(used)).reindex(keys.index)
    reject_repeats(table, named.mask(keys.duplicated(), axis=0), column, what, remedy)
    if form == "returns" or not (single or add_repeats):
        # Rows on different dates of one period are not repeats.
        dated = named.assign(time=times.values).mask(pd.Series(spare), axis=0)
        reject_repeats(table, dated, column, what, remedy)
    table.finish()

    counts = rows[["released", "unplaced"]].mask(pd.Series(spare), 0.0, axis=0)[used]
    fish, mean, sd = counts.released.to_numpy(), mean[used], sd[used]
    frame = cohorts.assign(cohort=names, **counts.groupby(cohort).sum())
    for size in (size for size in SIZES if size in traits):
        frame[size] = _mean(traits[size][used], fish, cohort)
    frame["release_timing"] = centre = _mean(mean, fish, cohort)
    variance = _mean(sd**2 + (mean - centre[cohort]) ** 2, fish, cohort)
    frame["release_timing_sd"] = np.sqrt(np.nan_to_num(variance).clip(0))
    absent = {"tags": 1, "programme": "", "region": ""}
    frame = frame.assign(**{key: value for key, value in absent.items() if key not in frame})
    frame = frame.astype(dict.fromkeys(("mixing_periods", "tags", "unplaced"), int))
    first = ["cohort", "period", "mixing_periods", "tags", "programme", "released", "unplaced"]
    frame = frame[[*first, *(key for key in frame if key not in first)]]
    frame = frame.sort_values(["period", "cohort"])
    of_row = np.full(len(table), -1)
    of_row[used] = np.argsort(frame.index.to_numpy())[cohort]
    given_names = cohorts.cohort.to_numpy()[frame.index] if "cohort" in keys else None
    return Releases(frame.reset_index(drop=True), table, tuple(traits), of_row, given_names, single)
