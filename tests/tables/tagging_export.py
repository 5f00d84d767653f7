"""A seeded tagging programme, fish by fish, and what the reader makes of a study of it."""

from collections import Counter

import numpy as np
import pandas as pd

import bayestag as bt
from bayestag.components.attrition.inputs import read_inputs
from bayestag.components.base import Context


def programme(seed, fish=400):
    """Return a row for each fish, released over a year that spans a New Year."""
    random = np.random.default_rng(seed)
    out = pd.Timestamp("2019-07-01") + pd.to_timedelta(random.integers(0, 365, fish), "D")
    back = pd.Series(out + pd.to_timedelta(random.geometric(1 / 200, fish), "D"))
    back = back.where(random.random(fish) < 0.4)
    return pd.DataFrame(
        {
            "tag": [f"AB{number:05d}" for number in range(fish)],
            "release_date": out,
            "recapture_date": back,
            "fleet": np.where(back.notna(), random.choice(["PS", "LL"], fish), ""),
        }
    )


def inputs(unit="year", axes=(), **keys):
    """Return an attrition study's inputs, and the notes on its tables."""
    context = Context(unit)
    found = read_inputs(bt.Attrition(fishing="constant", **keys), context, [], axes)
    return found, "\n".join(note for table in context.tables.values() for note in table.notes)


def cells(found):
    """Return the releases and the returns, with periods counted from the first release."""
    cohorts, rows = found.releases.frame, found.returns.frame.query("returned > 0")
    start = cohorts.period.min()
    released, returned = Counter(), Counter()
    for row in cohorts.itertuples():
        released[row.period - start] += row.released
    for row in rows.itertuples():
        returned[cohorts.period[row.cohort] - start, row.period - start, row.fleet] += row.returned
    return released, returned


def expected_cells(fish, months):
    """Count the same from the dates alone, in periods of so many months."""
    out, back = (
        (fish[name].dt.year * 12 + fish[name].dt.month - 1) // months
        for name in ("release_date", "recapture_date")
    )
    seen = back.notna()
    out, back = out - out.min(), back - out.min()
    return Counter(out), Counter(zip(out[seen], back[seen], fish.fleet[seen], strict=True))
