"""Fit other people's tag data, and time a gradient as a study grows.

    python benchmarks/assessment_files.py CASE --folder FOLDER [--out fit.nc]

FOLDER holds the MULTIFAN-CL files from the Pacific Community's repositories
ofp-sam-skj-2022-diagnostic and ofp-sam-bet-2026-diagnostic; its parent holds the sablefish and
striped bass tables that docs/sources.md credits. One case a run keeps the peak memory its own.
The exit status is 1 if a posterior fails its checks.
"""

import argparse
import sys
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
from relative_returns import peak_memory
from scipy import optimize

import bayestag as bt
from bayestag.study import worked_studies

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "outside" / "mfcl"
LENGTHS = [40, 50, 60]  # cm, where each later class of natural mortality starts


def assessment(folder: Path, name: str, priors: str, choice: dict, **keys: object) -> bt.TagModel:
    files = {kind: folder / f"{name}.{kind}" for kind in ("tag", "frq", priors)}
    keys |= {"max_periods_at_liberty": 12, "catch_unit": "tonnes"}
    return bt.TagModel(attrition=bt.Attrition(mfcl=files | choice, **keys), time_unit="quarter")


def skipjack_regions(folder: Path, by_length: bool = False) -> bt.TagModel:
    """Return eight regions, with the releases from 2006 and the .par's mixing periods."""
    choice, keys = {"first_year": 2006}, {"movement": {}}
    if by_length:
        # Tags say nothing of growth here, so the curve is the assessment's.
        table = pd.read_csv(folder / "skj2022_fit_biology.csv")
        (longest, rate, start), _ = optimize.curve_fit(
            lambda age, a, k, t: -a * np.expm1(-k * (age - t)),
            table.age,
            table.length,
            [85, 0.2, 0],
        )
        growth = {"asymptotic_length": longest, "rate": rate, "age_at_zero_length": start / 4}
        keys |= {"growth": growth, "natural_mortality": {"lengths": LENGTHS}}
        choice["length_classes"] = [0, *LENGTHS[:2]]
    return assessment(folder, "skj2022", "par", choice, **keys)


def sablefish(folder: Path) -> bt.TagModel:
    """Return three regions. Nothing here measures reporting, so it has a broad prior."""
    tags = pd.read_csv(folder.parent / "sablefish_3region_tags.csv")
    catch = pd.read_csv(folder.parent / "sablefish_3region_catch.csv")
    catch = catch[["year", "region"]].assign(catch=catch.fleet1_kt + catch.fleet2_kt)
    attrition = bt.Attrition(
        returns=tags,
        catch=catch,
        movement={},
        mixing_periods=1,
        last_period=int(tags.year.max()),
        max_periods_at_liberty=15,
        catch_unit="kt",
    )
    reporting = bt.Reporting(rate={"mean": 0.4, "sd": 0.1})
    return bt.TagModel(attrition=attrition, reporting=reporting, time_unit="year")


def striped_bass(folder: Path) -> bt.TagModel:
    """Return Jiang's model of Maryland's striped bass."""
    attrition = bt.Attrition(
        returns=folder.parent / "stripedbass_md_by_age.csv",
        fishing="by_period",
        likelihood="multinomial",
        natural_mortality={"periods": [1999], "ages": [6]},
        selectivity={"full_from": 5},
    )
    return bt.TagModel(attrition=attrition, reporting=bt.Reporting(rate=0.43), time_unit="year")


CASES = {
    # This .ini is too old to hold mixing periods.
    "skj2022": lambda folder: assessment(folder, "skj2022", "ini", {}, mixing_periods=1),
    # An illustrative 40 kg for each fish, where catch is in numbers.
    "bet2026": lambda folder: assessment(folder, "bet2026", "ini", {}, mean_weights={"all": 0.04}),
    "skj2022-regions": skipjack_regions,
    "skj2022-lengths": lambda folder: skipjack_regions(folder, by_length=True),
    "sablefish": sablefish,
    "striped-bass": striped_bass,
}


def fit_case(name: str, folder: Path, out: Path | None, **sampler: int | None) -> bool:
    """Print a posterior and its checks, and tell whether it passed them."""
    model = CASES[name](folder)
    for item, text in model.parts["attrition"].facts.items():
        print(f"{item}: {text}", flush=True)
    fit = model.fit(progress=False, **sampler)
    if out is not None:
        fit.save(out)
    print(fit.headline()[1].to_string(index=False), fit.check(), *fit.notes, sep="\n")
    steps = int(fit.groups["sample_stats"].n_steps.sum())
    print(f"sampling: {fit.info['sampling_seconds']:.0f} s; {steps:,} gradients after tuning")
    return fit.check().ok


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


def in_a_row(count: int) -> bt.TagModel:
    """Return a made-up study of regions that are all neighbours, with releases in each."""
    axes = {"release_region": range(count), "release_period": range(1, 9), "region": range(count)}
    rows = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    rows = rows.assign(released=1000, period=rows.release_period + 1, returned=3)
    attrition = bt.Attrition(
        returns=bt.Source(frame=rows, totals=False), fishing="constant", movement={}, last_period=20
    )
    return bt.TagModel(attrition=attrition, time_unit="quarter")


def time_gradients(models: dict[int, bt.TagModel]) -> None:
    """Print the cost of a gradient in studies of growing size."""
    from bayestag.backend.posterior import posterior_target

    rows = []
    for copies, model in models.items():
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
    parser.add_argument("case", choices=[*CASES, "gradient", "regions"])
    parser.add_argument("--folder", type=Path, default=FOLDER)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    for key in ("draws", "tune", "chains"):
        parser.add_argument(f"--{key}", type=int)
    keys = vars(parser.parse_args())
    case, began, passed = keys.pop("case"), time.perf_counter(), True
    if case == "gradient":
        time_gradients({copies: repeated_skipjack(copies) for copies in (1, 10, 100)})
    elif case == "regions":
        time_gradients({count: in_a_row(count) for count in (2, 4, 8, 16)})
    else:
        passed = fit_case(case, **keys)
    print(
        f"wall {time.perf_counter() - began:.0f} s, CPU {time.process_time():.0f} s, "
        f"peak memory {peak_memory()}"
    )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
