"""Choose the cohorts to follow, and correct their releases for returns that cannot be placed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.components.attrition.options import AttritionOptions
from bayestag.tables.cohorts import Rows

_MOST_NAMED = 20


def _named(cohorts: pd.DataFrame) -> str:
    names = ", ".join(cohorts.cohort[:_MOST_NAMED]) + ", ..." * (len(cohorts) > _MOST_NAMED)
    return f"{len(cohorts):,} {'cohort' if len(cohorts) == 1 else 'cohorts'} ({names})"


def _corrected(options: AttritionOptions, cohorts: pd.DataFrame, notes: list[str]) -> pd.Series:
    """Return the releases, less the share whose returns would not have been placed."""
    totals = cohorts.groupby("programme")[["returned", "unplaced"]].sum()
    totals = totals[totals.unplaced > 0]
    share = totals.returned / (totals.returned + totals.unplaced)
    for programme, placed in share.items():
        count = totals.unplaced[programme]
        start = f"{count:,} returns{f' of {programme}' * bool(programme)} cannot be placed"
        if options.unplaced == "report":
            notes.append(
                f"{start} ({1 - placed:.1%}), and count as not returned: fishing mortality is "
                "too low by about that share, unless the reporting rate allows for them."
            )
        elif placed == 0:
            cause = f"{start}, and no other return is left to stand for them."
            raise options.refuse("unplaced", cause, "Place some, or remove those releases.")
        else:
            notes.append(
                f"{start}. They are taken to be like the rest, so the releases are multiplied "
                f"by the share that is placed, {placed:.4f}."
            )
    if options.unplaced == "report":
        return cohorts.released
    return cohorts.released * cohorts.programme.map(share).fillna(1.0)


def followed(
    options: AttritionOptions, releases: Rows, returns: Rows, last_period: int, notes: list[str]
) -> pd.DataFrame:
    """Return the cohorts that are fitted, and for how many periods each is ``followed``."""
    cohorts, rows = releases.frame.copy(), returns.frame
    time = rows.period.to_numpy() - cohorts.period.to_numpy()[rows.cohort]
    mixing = time < cohorts.mixing_periods.to_numpy()[rows.cohort]
    early = np.bincount(rows.cohort, rows.returned * mixing, len(cohorts))
    cohorts["returned"] = np.bincount(rows.cohort, rows.returned, len(cohorts)).astype(int)
    cohorts["released"] = _corrected(options, cohorts, notes)
    cohorts["followed"] = (last_period + 1 - cohorts.period).clip(
        upper=options.max_periods_at_liberty
    )

    # The fit is conditional on mixing-period returns, so a rule that reads only them adds no bias.
    share = options.max_mixing_share or np.inf
    rules = {
        "no fish were released": cohorts.released == 0,
        f"the study ends in period {last_period}": cohorts.followed <= 0,
        f"more than {share:g} of the releases came back while mixing (max_mixing_share)": (
            early / cohorts.released > share
        ),
    }
    kept = np.ones(len(cohorts), dtype=bool)
    for reason, broken in rules.items():
        if len(out := cohorts[kept & broken]):
            notes.append(
                f"Left out {_named(out)}, with {out.released.sum():,.0f} releases and "
                f"{out.returned.sum():,} returns: {reason}."
            )
        kept &= ~broken.to_numpy()
    cohorts = cohorts[kept].drop(columns=["returned", "unplaced"])
    if cohorts.empty:
        raise options.refuse("max_mixing_share", "Every cohort is left out.", "Raise it.")
    if len(unmixed := cohorts[cohorts.followed <= cohorts.mixing_periods]):
        notes.append(
            f"Still mixing at the end, so silent on mortality and population: {_named(unmixed)}."
        )
    return cohorts
