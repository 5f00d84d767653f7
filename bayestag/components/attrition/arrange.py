"""Arrange releases, returns and catch as cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from bayestag.components.attrition import fisheries as fleets
from bayestag.components.attrition.cohorts import followed
from bayestag.components.attrition.inputs import Inputs
from bayestag.components.attrition.layout import Layout
from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.attrition.sizes import sizes_of
from bayestag.components.attrition.timing import middle, rows_of, timed
from bayestag.components.attrition.unplaced import usable_shares
from bayestag.components.base import Context
from bayestag.core.checks import Caveat
from bayestag.core.errors import refuse
from bayestag.core.limits import MOST_CELLS, MOST_PERIODS
from bayestag.tables.cohorts import NOT_REPORTED, Rows
from bayestag.tables.names import column_key

_QUIET_PERIODS_TO_NOTE = 3


def _periods(options: AttritionOptions, inputs: Inputs, notes: list[str]) -> np.ndarray:
    releases, fishery, label = inputs.releases.frame, inputs.fishery, inputs.periods.label
    first, rows = int(releases.period[releases.released > 0].min()), inputs.returns.frame
    last = int((fishery or inputs.returns).frame.period.max())
    if options.last_period is not None:
        stated = inputs.periods.number(options.last_period, "attrition.last_period")
        if fishery is not None and stated > last:
            cause = f"{fishery.table.label} ends in period {label(last)}."
            raise options.refuse("last_period", cause, "Give an earlier period, or extend it.")
        last = stated
    elif not (fishery or options.matrix) and rows.returned[rows.period == last].any():
        notes.append(
            Caveat(
                f"The end of the study is inferred from its last return, in period {label(last)}. "
                "If tags were sought for longer, set last_period: without the empty periods, "
                "mortality is too low."
            )
        )
    if not 0 <= last - first < MOST_PERIODS:
        raise options.refuse(
            "last_period" if options.last_period is not None else "releases",
            f"The first release is in period {label(first)}, and the study ends in "
            f"period {label(last)}.",
            "Number the periods of all the tables in the same way.",
        )
    return np.arange(first, last + 1)


def _unobserved(
    options: AttritionOptions, inputs: Inputs, periods: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Return whether no tags were collected in each period."""
    numbers, rows, label = inputs.unobserved, inputs.returns.frame, inputs.periods.label
    if (given := options.unobserved_periods) is not None:
        numbers = [inputs.periods.number(one, "attrition.unobserved_periods") for one in given]
        for number in sorted(set(numbers) - set(periods)):
            cause = f"Period {label(number)} is outside the study."
            raise options.refuse("unobserved_periods", cause, "Remove it, or set last_period.")
    inputs.returns.table.reject(
        (rows.period.isin(numbers) & (rows.returned > 0)).to_numpy(),
        "period",
        "These tags came back in one of the unobserved_periods.",
        "Remove the row, or take its period out of that key.",
    )
    inputs.returns.table.finish()
    if (unobserved := np.isin(periods, numbers)).any():
        names = ", ".join(str(label(one)) for one in periods[unobserved])
        notes.append(f"No tags were collected in period {names}, though fish were caught then.")
    return unobserved


def _remarks(layout: Layout) -> Iterator[str]:
    period = layout.index.period[layout.index.cell_row]
    if (quiet := period.max() - period[layout.returned > 0].max()) >= _QUIET_PERIODS_TO_NOTE:
        yield Caveat(
            f"The last {quiet} periods have no returns, and are fitted as real zeros. "
            "If returns were no longer collected, end the study earlier with last_period."
        )
    groups = layout.groups
    fitted, heard = groups.label[np.unique(layout.cells[:, 2])], groups.label[groups.returned > 0]
    if silent := sorted(set(fitted) - set(heard)):
        yield Caveat(
            f"These fleets or groups fished but returned no tag: {', '.join(silent)}. Their zeros "
            f"are fitted. If they do not report, give them the reporting group '{NOT_REPORTED}', "
            "or the population will be too high."
        )


def _cells(
    options: AttritionOptions,
    cohorts: pd.DataFrame,
    own: list[np.ndarray],
    open_: np.ndarray,
    delay: np.ndarray,
) -> np.ndarray:
    """Return the cells, given each cohort's groups and the periods that it needs to reach each."""
    size = int(cohorts.followed @ np.array([*map(len, own)]))
    if max(size, open_.size) > MOST_CELLS:
        cause = f"Cohorts, periods and fleets make {size:,} cells; the limit is {MOST_CELLS:,}."
        remedy = "Set max_periods_at_liberty, or use longer periods or fewer fleets."
        raise options.refuse("returns", cause, remedy)
    blocks = []
    for cohort, (mine, start, span) in enumerate(
        zip(own, cohorts.start, cohorts.followed, strict=True)
    ):
        reached = np.arange(span)[:, None] >= delay[cohort, mine]
        time, group = np.nonzero(open_[start : start + span, mine] & reached)
        blocks.append(np.column_stack([np.full(len(time), cohort), time, mine[group]]))
    return np.concatenate(blocks)


def _within_limits(
    options: AttritionOptions, rows: pd.DataFrame, kept: pd.Index, last: int, notes: list[str]
) -> np.ndarray:
    """Return the returns that are fitted, with 0 for the rest."""
    stated, beyond = options.last_period is not None, rows.period > last
    # Returns after the last catch stay in, to be refused, even if their cohort is left out.
    returned = rows.returned * (rows.cohort.isin(kept) | (beyond & (not stated)))
    limits = {
        "last_period": beyond & stated,
        "max_periods_at_liberty": rows.time >= (options.max_periods_at_liberty or np.inf),
    }
    for key, outside in limits.items():
        if count := returned[outside].sum():
            notes.append(f"{count:,} returns fall beyond {key}, and count as not returned.")
        returned = returned.mask(outside, 0)
    if count := returned[early := rows.time < rows.delay].sum():
        notes.append(
            Caveat(
                f"{count:,} returns ({count / returned.sum():.1%}) come from a region that their "
                "cohort could not yet have reached, since fish move to a neighbour only at the end "
                "of a period. They count as not returned. Shorter periods would place them."
            )
        )
    return returned.mask(early, 0).to_numpy()


def arrange(
    options: AttritionOptions, inputs: Inputs, context: Context, notes: list[str]
) -> Layout:
    """Check the tables against each other and return cells; `notes` gains what is left out."""
    returns, fishery, every = inputs.returns, inputs.fishery, inputs.releases.frame
    if not (every.released > 0).any():
        cause = "No fish were released."
        raise refuse(
            cause, "Give the releases.", file=inputs.releases.table.label, column="released"
        )
    periods = _periods(options, inputs, notes)
    unobserved = _unobserved(options, inputs, periods, notes)
    traits = getattr(inputs.releases, "traits", ())
    classes = ["programme", *(name for name in map(column_key, context.classes) if name in traits)]
    cohorts = timed(
        options, followed(options, inputs, classes, periods[-1], notes), context.time_unit
    )
    pools = inputs.pools if options.fishing == "catch" else None
    fisheries, fishery_of = fleets.fisheries_of(returns, fishery, pools or {}, notes)
    regions, neighbours = fleets.regions_of(options, every, fisheries)
    distance = pd.DataFrame(csgraph.shortest_path(neighbours), regions, regions)

    rows, own = returns.frame, every.iloc[returns.frame.cohort]
    delay = distance.to_numpy()[
        distance.index.get_indexer(own.region), distance.index.get_indexer(rows.region)
    ]
    rows = rows.assign(time=rows.period - own.period.to_numpy(), delay=delay)
    rows["returned"] = _within_limits(options, rows, cohorts.index, periods[-1], notes)
    amount = np.ones((len(periods), len(fisheries)))
    if fishery is not None:
        amount = fleets.amount_of(fishery, periods, inputs.periods, fisheries)
        fleets.check_amount(
            amount, periods, inputs.periods, Rows(rows, returns.table), fishery_of, fishery
        )

    kinds = cohorts[classes].drop_duplicates().sort_values(classes)
    groups, group_of = fleets.groups_of(options, kinds, fisheries, inputs.pools)
    members = np.column_stack([group_of[group_of >= 0], np.nonzero(group_of >= 0)[1]])
    fished, kind = np.zeros((len(groups), len(periods))), fleets.position_in(kinds, cohorts)
    np.add.at(fished, members[:, 0], amount.T[members[:, 1]])
    cells = _cells(
        options,
        cohorts.assign(start=cohorts.period - periods[0]),
        [np.unique(row[row >= 0]) for row in group_of[kind]],
        (fished.T > 0) & ~unobserved[:, None],
        distance.loc[cohorts.region, groups.region].to_numpy(),
    )

    seen = rows[rows.returned > 0]
    cohort = cohorts.index.get_indexer(seen.cohort)
    group = group_of[kind[cohort], fishery_of[seen.index]]
    returns.table.reject(
        rows.index.isin(seen.index[group < 0]),
        "fleet",
        f"This fleet's reporting group is '{NOT_REPORTED}', so it can return no tags.",
        "Give it another group, or remove these returns.",
    )
    returns.table.finish()
    shape = len(cohorts), int(cohorts.followed.max()), len(groups)
    wanted = np.ravel_multi_index((cohort, seen.time, group), shape)
    found = np.searchsorted(np.ravel_multi_index(tuple(cells.T), shape), wanted)
    returned = np.bincount(found, seen.returned, len(cells)).astype(int)
    if not (seen.time >= cohorts.mixing_periods.to_numpy()[cohort]).any():
        raise options.refuse(
            "mixing_periods",
            f"None of the {returned.sum():,} returns in {returns.table.label} comes after the "
            "mixing period, so no data are left to fit.",
            "Set max_periods_at_liberty above mixing_periods."
            if (cohorts.mixing_periods >= (options.max_periods_at_liberty or np.inf)).all()
            else f"The longest time at liberty is {seen.time.to_numpy().max(initial=0)} whole "
            "periods: set mixing_periods below that.",
        )
    groups["returned"] = np.bincount(group, seen.returned, len(groups)).astype(int)
    groups["usable"] = usable_shares(options, inputs, kinds, fisheries, fishery_of, group_of, notes)
    first_row = pd.Series(returns.table.rows[seen.index]).groupby(seen.cohort.to_numpy()).min()
    cohorts = cohorts.assign(first_row=first_row).reset_index(drop=True)
    cohort, time = rows_of(cohorts)
    each = cohorts.iloc[cohort]
    layout = Layout(
        periods,
        inputs.periods,
        unobserved,
        cohorts,
        classes,
        sizes_of(options, each, time, middle(each, time), context.time_unit),
        regions,
        neighbours,
        fisheries,
        amount,
        groups,
        members,
        group_of[kind] < 0,
        cells,
        returned,
    )
    notes += _remarks(layout)
    return layout
