"""Choose the cohorts to follow."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayestag.components.attrition.inputs import Inputs
from bayestag.components.attrition.options import AttritionOptions
from bayestag.components.attrition.unplaced import placed_shares

_MOST_NAMED = 20


def _named(cohorts: pd.DataFrame) -> str:
    names = ", ".join(cohorts.cohort[:_MOST_NAMED]) + ", ..." * (len(cohorts) > _MOST_NAMED)
    return f"{len(cohorts):,} {'cohort' if len(cohorts) == 1 else 'cohorts'} ({names})"


def followed(
    options: AttritionOptions,
    inputs: Inputs,
    classes: list[str],
    last_period: int,
    notes: list[str],
) -> pd.DataFrame:
    """Return the cohorts that are fitted, and for how many periods each is ``followed``."""
    cohorts, rows = inputs.releases.frame.copy(), inputs.returns.frame
    time = rows.period.to_numpy() - cohorts.period.to_numpy()[rows.cohort]
    mixing = time < cohorts.mixing_periods.to_numpy()[rows.cohort]
    early = np.bincount(rows.cohort, rows.returned * mixing, len(cohorts))
    cohorts["returned"] = np.bincount(rows.cohort, rows.returned, len(cohorts)).astype(int)
    cohorts["placed"] = placed_shares(options, inputs, classes, notes)
    cohorts["released"] *= cohorts.placed
    cohorts["followed"] = (last_period + 1 - cohorts.period).clip(
        upper=options.max_periods_at_liberty
    )

    # The fit is conditional on mixing-period returns, so a rule that reads only them adds no bias.
    share = options.max_mixing_share or np.inf
    rules = {
        "no fish were released": cohorts.released == 0,
        f"the study ends in period {inputs.periods.label(last_period)}": cohorts.followed <= 0,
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
