"""Arrange releases, returns and catch as cells."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.components.attrition.cohorts import followed
from bayestag.components.attrition.layout import Layout
from bayestag.components.attrition.options import AttritionOptions
from bayestag.core.errors import choose_from, refuse
from bayestag.core.limits import MOST_CELLS, MOST_GROUPS, MOST_PERIODS
from bayestag.tables import label_key
from bayestag.tables.cohorts import NOT_REPORTED, Rows

_QUIET_PERIODS_TO_NOTE = 3


def _periods(
    options: AttritionOptions, releases: Rows, returns: Rows, fishery: Rows | None
) -> np.ndarray:
    first = int(releases.frame.period[releases.frame.released > 0].min())
    last = int((fishery or returns).frame.period.max())
    if options.last_period is not None:
        if fishery is not None and options.last_period > last:
            cause = f"{fishery.table.label} ends in period {last}."
            raise options.refuse("last_period", cause, "Give an earlier period, or extend it.")
        last = options.last_period
    if not 0 <= last - first < MOST_PERIODS:
        raise options.refuse(
            "last_period" if options.last_period is not None else "releases",
            f"The first release is in period {first}, and the study ends in period {last}.",
            "Number the periods of all the tables in the same way.",
        )
    return np.arange(first, last + 1)


def _fleets(returns: Rows, fishery: Rows | None, notes: list[str]) -> tuple[list[str], np.ndarray]:
    """Return the fleets, and each row of returns as a place among them."""
    named = returns.table.has("fleet")
    if fishery is not None and fishery.table.has("fleet") != named:
        if named:
            raise refuse(
                f"{returns.table.label} gives returns by fleet, but this table has no fleets.",
                "Add a 'fleet' column here, or add the fleets' returns together.",
                file=fishery.table.label,
                column="fleet",
            )
        notes.append(f"The returns name no fleets, so those of {fishery.table.label} are added up.")
    fleets = sorted(set((fishery or returns).frame.fleet)) if named else [""]
    if len(fleets) > MOST_GROUPS:
        cause = f"There are {len(fleets):,} fleets; the limit is {MOST_GROUPS:,}."
        raise refuse(cause, "Merge fleets.", file=(fishery or returns).table.label, column="fleet")
    place = pd.Index([*map(label_key, fleets)]).get_indexer(returns.frame.fleet.map(label_key))
    returns.table.reject(
        place < 0,
        "fleet",
        lambda row: f"Fleet '{returns.frame.fleet[row]}' has no catch or effort.",
        choose_from("", fleets),
    )
    returns.table.finish()
    return fleets, place


def _amount(fishery: Rows, periods: np.ndarray, fleets: list[str]) -> np.ndarray:
    """Return catch or effort by period and fleet, NaN where it is missing."""
    rows = fishery.frame
    inside = rows.period.between(periods[0], periods[-1]).to_numpy()
    fishery.table.leave_out(~inside, "before the first release or after the last period")
    if thin := sorted(set(rows.period[inside & rows.thin])):
        fishery.table.notes.append(
            f"Period {', '.join(map(str, thin[:10]))}{' and more' * (len(thin) > 10)} has rows for "
            "fewer dates than the others, and the rest is taken as 0. If there was fishing then, "
            "add its rows. If the data end there, set last_period to the last whole period."
        )
    own = sorted(set(rows.fleet))
    index = rows.period[inside] - periods[0], pd.Index(own).get_indexer(rows.fleet[inside])
    amount, listed = np.zeros((len(periods), len(own))), np.zeros((len(periods), len(own)), bool)
    np.add.at(amount, index, rows.amount[inside])
    listed[index] = True
    amount[~listed.any(axis=1)] = np.nan
    if unlisted := int((~listed & listed.any(axis=1)[:, None]).sum()):
        fishery.table.notes.append(f"{unlisted:,} periods of a fleet are not listed: taken as 0.")
    return amount if own == fleets else amount.sum(axis=1, keepdims=True)


def _check_amount(
    amount: np.ndarray, periods: np.ndarray, returns: Rows, fleet: np.ndarray, fishery: Rows
) -> None:
    rows, label = returns.frame, fishery.table.label
    inside = rows.period.between(periods[0], periods[-1]).to_numpy()
    found = np.full(len(rows), np.nan)
    found[inside] = amount[rows.period[inside] - periods[0], fleet[inside]]
    returns.table.reject(
        (rows.returned.to_numpy() > 0) & ~(found > 0),
        "period",
        lambda row: (
            f"Tags came back in period {rows.period[row]}, for which {label} "
            f"{'gives zero' if found[row] == 0 else 'has no value'}"
            + (f" for fleet '{rows.fleet[row]}'." if rows.fleet[row] else ".")
        ),
        f"Give that period's catch or effort in {label}, or correct this row. "
        "To end the study earlier, set last_period.",
    )
    returns.table.finish()
    if len(missing := periods[np.isnan(amount).any(axis=1)]):
        blank = fishery.frame.amount.isna() & fishery.frame.period.isin(missing)
        raise refuse(
            f"There is no value for period {', '.join(map(str, missing[:10]))}.",
            "Give every period from the first release onward, with 0 for a closed season.",
            file=label,
            row=int(fishery.table.rows[blank][0]) if blank.any() else None,
            column="catch" if fishery.table.has("catch") else "effort",
        )


def _groups(
    options: AttritionOptions,
    programmes: list[str],
    fleets: list[str],
    pools: dict[tuple[str, str], str] | None,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the reporting groups, and the group of each programme and fleet (-1 for none)."""
    pairs = pd.MultiIndex.from_product([programmes, fleets], names=["programme", "fleet"]).to_frame(
        False
    )
    pairs["label"] = pairs.fleet
    if pools is not None:
        for row, programme, fleet, _ in pairs.itertuples():
            key = label_key(fleet)
            if (label := pools.get((label_key(programme), key), pools.get(("", key)))) is None:
                cause = f"Fleet '{fleet}' has no reporting group for programme '{programme}'."
                raise options.refuse("reporting_groups", cause, "Add a row for it.")
            pairs.loc[row, "label"] = label
    pairs["pooled"] = pairs.label.map(label_key) != pairs.fleet.map(label_key)
    reported = pairs[(pairs.label != NOT_REPORTED) | (pools is None)]
    grouped = reported.groupby(["programme", "label"], sort=False, as_index=False)
    group_of = grouped.ngroup().reindex(pairs.index, fill_value=-1)
    return grouped[["pooled"]].any(), group_of.to_numpy().reshape(len(programmes), -1)


def arrange(
    options: AttritionOptions,
    releases: Rows,
    returns: Rows,
    fishery: Rows | None,
    pools: dict[tuple[str, str], str] | None,
    notes: list[str],
) -> Layout:
    """Check the tables against each other and return cells; `notes` gains what is left out."""
    if not (releases.frame.released > 0).any():
        cause = "No fish were released."
        raise refuse(cause, "Give the releases.", file=releases.table.label, column="released")
    periods = _periods(options, releases, returns, fishery)
    cohorts = followed(options, releases, returns, periods[-1], notes)
    fleets, fleet = _fleets(returns, fishery, notes)
    rows = returns.frame
    time = rows.period.to_numpy() - releases.frame.period.to_numpy()[rows.cohort]
    # Returns after the last catch stay in, to be refused, even if their cohort is left out.
    uncaught = (rows.period > periods[-1]) & (options.last_period is None)
    rows = rows.assign(returned=rows.returned * (rows.cohort.isin(cohorts.index) | uncaught))
    late = (rows.period > periods[-1]).to_numpy() & (options.last_period is not None)
    old = ~late & (time >= (options.max_periods_at_liberty or np.inf))
    for beyond, key in ((late, "last_period"), (old, "max_periods_at_liberty")):
        if count := rows.returned[beyond].sum():
            notes.append(f"{count:,} returns fall beyond {key}, and count as not returned.")
    rows = rows.assign(returned=np.where(late | old, 0, rows.returned))
    amount = np.ones((len(periods), len(fleets)))
    if fishery is not None:
        amount = _amount(fishery, periods, fleets)
        _check_amount(amount, periods, Rows(rows, returns.table), fleet, fishery)

    programmes, programme = np.unique(cohorts.programme.to_numpy(str), return_inverse=True)
    groups, group_of = _groups(options, programmes.tolist(), fleets, pools)
    members = np.column_stack([group_of.ravel(), np.tile(np.arange(len(fleets)), len(programmes))])
    members = members[members[:, 0] >= 0]
    own = [np.unique(row[row >= 0]) for row in group_of]
    size = int(cohorts.followed @ np.array([*map(len, own)])[programme])
    if max(size, len(periods) * len(groups)) > MOST_CELLS:
        cause = f"Cohorts, periods and fleets make {size:,} cells; the limit is {MOST_CELLS:,}."
        remedy = "Set max_periods_at_liberty, or use longer periods or fewer fleets."
        raise options.refuse("returns", cause, remedy)
    fished = np.zeros((len(groups), len(periods)))
    np.add.at(fished, members[:, 0], amount.T[members[:, 1]])
    blocks = []
    for place, (start, span) in enumerate(
        zip(cohorts.period - periods[0], cohorts.followed, strict=True)
    ):
        mine = own[programme[place]]
        at, through = np.nonzero(fished[mine, start : start + span].T)
        blocks.append(np.column_stack([np.full(len(at), place), at, mine[through]]))
    cells = np.concatenate(blocks)

    seen = rows.returned.to_numpy() > 0
    cohort = cohorts.index.get_indexer(rows.cohort[seen])
    wanted = cohort, time[seen], group_of[programme[cohort], fleet[seen]]
    returns.table.reject(
        np.isin(np.arange(len(rows)), np.flatnonzero(seen)[wanted[2] < 0]),
        "fleet",
        f"This fleet's reporting group is '{NOT_REPORTED}', so it can return no tags.",
        "Give it another group, or remove these returns.",
    )
    returns.table.finish()
    shape = len(cohorts), int(cohorts.followed.max()), len(groups)
    found = np.searchsorted(
        np.ravel_multi_index(tuple(cells.T), shape), np.ravel_multi_index(wanted, shape)
    )
    returned = np.bincount(found, rows.returned[seen], len(cells)).astype(int)
    mixed = cells[:, 1] >= cohorts.mixing_periods.to_numpy()[cells[:, 0]]
    if not returned[mixed].any():
        raise options.refuse(
            "mixing_periods",
            f"None of the {returned.sum():,} returns in {returns.table.label} comes after the "
            "mixing period, so no data are left to fit.",
            "Set max_periods_at_liberty above mixing_periods."
            if (cohorts.mixing_periods >= (options.max_periods_at_liberty or np.inf)).all()
            else f"The longest time at liberty is {time[seen].max(initial=0)} whole periods: "
            "set mixing_periods below that.",
        )
    last_cell = (cohorts.period.to_numpy()[cells[:, 0]] + cells[:, 1]).max()
    if (quiet := last_cell - rows.period[seen].max()) >= _QUIET_PERIODS_TO_NOTE:
        notes.append(
            f"The last {quiet} periods have no returns, and are fitted as real zeros. "
            "If returns were no longer collected, set last_period."
        )
    totals = np.bincount(cells[:, 2], returned, len(groups))
    fitted = set(groups.label[np.unique(cells[:, 2])])
    heard = set(groups.label[totals > 0])
    if silent := sorted(fitted - heard):
        notes.append(
            f"These fleets or groups fished but returned no tag: {', '.join(silent)}. Their zeros "
            f"are fitted. If they do not report, give them the reporting group '{NOT_REPORTED}', "
            "or the population will be too high."
        )
    first_row = pd.Series(returns.table.rows[seen]).groupby(rows.cohort[seen].to_numpy()).min()
    return Layout(
        periods,
        cohorts.assign(first_row=first_row).reset_index(drop=True),
        fleets,
        amount,
        groups.assign(returned=totals.astype(int)),
        members,
        group_of[programme] < 0,
        cells,
        returned,
    )
