"""Time a million draws for each of twelve priors: two programmes, three species, two regions.

The seeding table is Hoyle's (2011). The catch shares are illustrative.
"""

from __future__ import annotations

import sys
import time
from dataclasses import replace

import pandas as pd
from relative_returns import peak_memory

import bayestag as bt


def main(draws: int = 1_000_000) -> int:
    started = time.perf_counter()
    study = bt.read_study("hoyle-2011")
    shares = pd.read_csv(study.path.parent / "illustrative_catch_shares.csv")
    keys = {
        "seeding": {"catch": pd.concat([shares, shares.assign(programme="RTTP")])},
        "mfcl": None,
        "draws": draws,
    }
    study = replace(study, model=study.model.replace(reporting=None))
    for run in ("first run, with imports", "second run"):
        made = bt.assessment_priors(study, seed=1, progress=False, **keys)
        seconds, started = time.perf_counter() - started, time.perf_counter()
        size = f"{len(made.table)} priors of {len(made.draws(made.table.group[0])):,} draws"
        print(f"{size}, {run}: {seconds:.1f} s, peak memory {peak_memory()}")
    print(made.headline()[1].to_string(index=False, float_format="{:.4g}".format))
    return 0 if made.check().ok else 1


if __name__ == "__main__":
    sys.exit(main())
