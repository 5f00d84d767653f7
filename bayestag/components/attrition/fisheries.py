"""The regions and fisheries of a study, their catch or effort, and their reporting groups."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.components.attrition.layout import joined
from bayestag.components.attrition.options import AttritionOptions
from bayestag.core.checks import Caveat
from bayestag.core.errors import choose_from, refuse
from bayestag.core.limits import MOST_GROUPS
from bayestag.tables import label_key
from bayestag.tables.cohorts import NOT_REPORTED, Rows, same_spelling
from bayestag.tables.periods import Periods

PLACES = ["fleet", "region", "fate"]
_MOST_REGIONS = 50


def regions_of(options: AttritionOptions, *tables: pd.DataFrame) -> tuple[list[str], np.ndarray]:
    """Return the regions that any table names, and whether each two are neighbours."""
    names = {name for table in tables for name in set(table.region)}
    regions = sorted(names, key=lambda name: (name.isdigit() * len(name), name))
    if len(regions) > _MOST_REGIONS:
        cause = f"There are {len(regions):,} regions; the limit is {_MOST_REGIONS}."
        raise options.refuse("movement", cause, "Merge regions.")
    neighbours, keys = ~np.eye(len(regions), dtype=bool), [*map(label_key, regions)]
    if options.movement is None or options.movement.neighbours is None:
        return regions, neighbours
    listed = np.zeros_like(neighbours)
    for pair in options.movement.neighbours:
        for name in (str(one) for one in pair if label_key(str(one)) not in keys):
            cause = f"No table has the region '{name}'."
            raise options.refuse("movement.neighbours", cause, choose_from(name, regions))
        one, two = (keys.index(label_key(str(name))) for name in pair)
        listed[one, two] = listed[two, one] = True
    return regions, neighbours & listed


def position_in(table: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """Return the position of each row in a table with the same columns; -1 if it is absent."""
    return pd.MultiIndex.from_frame(table).get_indexer(pd.MultiIndex.from_frame(rows[list(table)]))


def fisheries_of(
    returns: Rows, fishery: Rows | None, pools: dict[tuple[str, str], str], notes: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the fisheries, and the position of each row of returns among them."""
    named, source = returns.table.has("fleet"), fishery or returns
    if fishery is not None and fishery.table.has("fleet") != named:
        if named:
            raise refuse(
                f"{returns.table.label} gives returns by fleet, but this table has no fleets.",
                "Add a 'fleet' column here, or add the fleets' returns together.",
                file=fishery.table.label,
                column="fleet",
            )
        note = f"The returns name no fleets, so those of {fishery.table.label} are added up."
        alike = "That needs effort in one unit, and fleets that catch alike with it."
        notes.append(note if fishery.table.has("catch") else Caveat(f"{note} {alike}"))
    fleets = (
        source.frame[["fleet", "region"]].assign(**{} if named else {"fleet": ""}).drop_duplicates()
    )
    if len(fleets) > MOST_GROUPS:
        cause = f"There are {len(fleets):,} fleets; the limit is {MOST_GROUPS:,}."
        raise refuse(cause, "Merge fleets.", file=source.table.label, column="fleet")
    rows = returns.frame.assign(fleet=same_spelling(returns.frame.fleet, fleets.fleet))
    names = joined(rows.fleet, rows.region)
    returns.table.reject(
        (position_in(fleets, rows) < 0) & ((rows.returned > 0) | (rows.region == "")).to_numpy(),
        "fleet" if named else "region",
        lambda row: f"{'Fleet' if named else 'Region'} '{names[row]}' has no catch or effort.",
        choose_from("", sorted(joined(fleets.fleet, fleets.region))),
    )
    returns.table.finish()
    let_go = rows[(rows.fate != "kept") & (rows.returned > 0)][PLACES]
    # Fleets whose returns are pooled cannot be told apart, so all of them let fish go or none.
    pool = fleets.fleet.map(
        lambda name: str(
            [(key[0], x) for key, x in sorted(pools.items()) if key[1] == label_key(name)] or name
        )
    )
    alike = fleets.assign(pool=pool)
    let_go = let_go.drop_duplicates().merge(alike).drop(columns="fleet").merge(alike)[PLACES]
    table = (
        pd.concat([fleets.assign(fate="kept"), let_go])
        .drop_duplicates()
        .sort_values(PLACES, ignore_index=True)
    )
    fates = table.fate if len(let_go) else [""] * len(table)
    regions = (
        table.region if rows.region.nunique() + table.region.nunique() > 2 else [""] * len(table)
    )
    return table.assign(name=joined(table.fleet, regions, fates)), position_in(table, rows)


def amount_of(
    fishery: Rows, periods: np.ndarray, numbering: Periods, fisheries: pd.DataFrame
) -> np.ndarray:
    """Return catch or effort by period and fishery, NaN where it is missing."""
    rows = fishery.frame
    inside = rows.period.between(periods[0], periods[-1]).to_numpy()
    fishery.table.leave_out(~inside, "before the first release or after the last period")
    if thin := [str(numbering.label(one)) for one in sorted(set(rows.period[inside & rows.thin]))]:
        fishery.table.notes.append(
            Caveat(
                f"Period {', '.join(thin[:10])}{' and more' * (len(thin) > 10)} has rows for "
                "fewer dates than the others, and the rest is taken as 0. If there was fishing "
                "then, add its rows. If the data end there, set last_period to the last whole "
                "period."
            )
        )
    own = rows[["fleet", "region"]].drop_duplicates()
    index = rows.period[inside] - periods[0], position_in(own, rows[inside])
    amount, listed = np.zeros((len(periods), len(own))), np.zeros((len(periods), len(own)), bool)
    np.add.at(amount, index, rows.amount[inside])
    listed[index] = True
    amount[~listed.any(axis=1)] = np.nan
    if unlisted := int((~listed & listed.any(axis=1)[:, None]).sum()):
        fishery.table.notes.append(f"{unlisted:,} periods of a fleet are not listed: taken as 0.")
    columns = [
        amount[:, (own.region == region) & ((own.fleet == fleet) | (not fleet))].sum(axis=1)
        for fleet, region in zip(fisheries.fleet, fisheries.region, strict=True)
    ]
    return np.column_stack(columns)


def check_amount(
    amount: np.ndarray,
    periods: np.ndarray,
    numbering: Periods,
    returns: Rows,
    fleet: np.ndarray,
    fishery: Rows,
) -> None:
    """Refuse returns from a period with no fishing, and periods whose fishing is not known."""
    rows, label = returns.frame, fishery.table.label
    inside = rows.period.between(periods[0], periods[-1]).to_numpy()
    found = np.full(len(rows), np.nan)
    found[inside] = amount[rows.period[inside] - periods[0], fleet[inside]]
    returns.table.reject(
        (rows.returned.to_numpy() > 0) & ~(found > 0),
        "period",
        lambda row: (
            f"Tags came back in period {numbering.label(rows.period[row])}, for which {label} "
            f"{'gives zero' if found[row] == 0 else 'has no value'}"
            + (f" for fleet '{rows.fleet[row]}'." if rows.fleet[row] else ".")
        ),
        f"Give that period's catch or effort in {label}, or correct this row. "
        "To end the study earlier, set last_period.",
    )
    returns.table.finish()
    if len(missing := periods[np.isnan(amount).any(axis=1)]):
        names = ", ".join(str(numbering.label(one)) for one in missing[:10])
        blank = fishery.frame.amount.isna() & fishery.frame.period.isin(missing)
        raise refuse(
            f"There is no value for period {names}.",
            "Give every period from the first release onward, with 0 for a closed season.",
            file=label,
            row=int(fishery.table.rows[blank][0]) if blank.any() else None,
            column="catch" if fishery.table.has("catch") else "effort",
        )


def groups_of(
    options: AttritionOptions,
    classes: pd.DataFrame,
    fisheries: pd.DataFrame,
    pools: dict[tuple[str, str], str] | None,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the reporting groups, and that of each class of tag and fishery (-1 for none)."""
    pairs = classes.merge(fisheries[PLACES], how="cross")
    pairs["label"] = pairs.fleet
    if pools is not None:
        for row, programme, fleet in pairs[["programme", "fleet"]].itertuples():
            key = label_key(fleet)
            if (label := pools.get((label_key(programme), key), pools.get(("", key)))) is None:
                cause = f"Fleet '{fleet}' has no reporting group for programme '{programme}'."
                raise options.refuse("reporting_groups", cause, "Add a row for it.")
            pairs.loc[row, "label"] = label
    pairs["pooled"] = pairs.label.map(label_key) != pairs.fleet.map(label_key)
    if options.fishing == "catch":  # otherwise each fleet's own returns must give its F
        pairs["fleet"] = pairs.label
    reported = pairs[(pairs.label != NOT_REPORTED) | (pools is None)]
    grouped = reported.groupby([*classes, "label", *PLACES], sort=False, as_index=False)
    group_of = grouped.ngroup().reindex(pairs.index, fill_value=-1)
    return grouped[["pooled"]].any(), group_of.to_numpy().reshape(len(classes), -1)
