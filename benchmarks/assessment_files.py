"""Fit two tuna assessments' tag files, and time a gradient as a study grows.

    python benchmarks/assessment_files.py skj2022 --folder FOLDER
    python benchmarks/assessment_files.py bet2026 --folder FOLDER
    python benchmarks/assessment_files.py gradient

FOLDER holds NAME.tag, NAME.frq and NAME.ini, from the Pacific Community's repositories
ofp-sam-skj-2022-diagnostic and ofp-sam-bet-2026-diagnostic. One case a run keeps the peak
memory its own. The exit status is 1 if a posterior fails its checks.
"""

import argparse
import sys
import time
import timeit
from pathlib import Path

import pandas as pd
from relative_returns import peak_memory

import bayestag as bt
from bayestag.study import worked_studies

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "outside" / "mfcl"
ASSESSMENTS = {
    # This .ini is too old to hold mixing periods.
    "skj2022": {"mixing_periods": 1},
    # An illustrative 40 kg for each fish, where catch is in numbers.
    "bet2026": {"mean_weights": {"all": 0.04}},
}


def fit_assessment(name: str, folder: Path, **sampler: int | None) -> bool:
    """Print a posterior and its checks, and tell whether it passed them."""
    attrition = bt.Attrition(
        mfcl={kind: folder / f"{name}.{kind}" for kind in ("tag", "frq", "ini")},
        max_periods_at_liberty=12,
        catch_unit="tonnes",
        **ASSESSMENTS[name],
    )
    model = bt.TagModel(attrition=attrition, time_unit="quarter", title=name)
    for item, text in model.parts["attrition"].facts.items():
        print(f"{item}: {text}")
    fit = model.fit(progress=False, **sampler)
    print(fit.headline()[1].to_string(index=False), fit.check(), *fit.notes, sep="\n")
    steps = int(fit.groups["sample_stats"].n_steps.sum())
    print(f"sampling: {fit.info['sampling_seconds']:.0f} s; {steps:,} gradients after tuning")
    return all(check.status != "failed" for check in fit.check())


def repeated_skipjack(copies: int) -> bt.TagModel:
    """Return the skipjack study with each cohort released `copies` times."""
    folder = worked_studies()["rttp-skipjack"]
    tables = {}
    for name, period in (("releases", "period"), ("returns", "release_period")):
        table = pd.read_csv(folder / f"{name}.csv")
        tables[name] = pd.concat(
            table.assign(cohort=table[period].astype(str) + f" copy {copy}")
            for copy in range(copies)
        )
    return bt.read_study(folder).model.replace(attrition=tables)


def time_gradients() -> None:
    """Print the cost of a gradient at 1, 10 and 100 times the skipjack study."""
    from bayestag.backend.posterior import posterior_target

    rows = []
    for copies in (1, 10, 100):
        model = repeated_skipjack(copies)
        target = posterior_target(model.graph)
        if not target(target.start)[0] > float("-inf"):
            sys.exit("The starting point is impossible, so its timing would mean nothing.")
        calls = 2000 // copies
        timer = timeit.Timer(lambda at=target: at(at.start), timer=time.process_time)
        cells = model.parts["attrition"].sample_size[0]
        rows.append((copies, cells, len(target.start), 1e6 * min(timer.repeat(7, calls)) / calls))
    table = pd.DataFrame(rows, columns=["size", "cells", "unknowns", "microseconds"])
    table["nanoseconds a cell"] = 1000 * table.microseconds / table.cells
    table["times the first"] = table.microseconds / table.microseconds[0]
    print(table.round(1).to_string(index=False))


def main() -> int:
    """Run one case."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", choices=[*ASSESSMENTS, "gradient"])
    parser.add_argument("--folder", type=Path, default=FOLDER)
    parser.add_argument("--seed", type=int, default=1)
    for key in ("draws", "tune", "chains"):
        parser.add_argument(f"--{key}", type=int)
    keys = vars(parser.parse_args())
    case, began, passed = keys.pop("case"), time.perf_counter(), True
    if case == "gradient":
        time_gradients()
    else:
        passed = fit_assessment(case, **keys)
    print(
        f"wall {time.perf_counter() - began:.0f} s, CPU {time.process_time():.0f} s, "
        f"peak memory {peak_memory()}"
    )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
