"""Time and memory as a study grows. Each fit has a process of its own, so its peak is its own.

growth: the skipjack study with each cohort released 1, 10 and 100 times, in short chains.
skj2022: the posterior of that assessment's tags, as in assessment_files.py.
The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from assessment_files import FOLDER, repeated_skipjack
from measure import process, target

# The first release's, with mixing returns removed, on the machine of docs/benchmarks.md.
RELEASED_SECONDS = 193


def fit_copies(copies: int, draws: int, result: Path) -> None:
    keys = {"seed": 1, "chains": 2, "target_accept": 0.9, "progress": False}
    repeated_skipjack(1).fit(tune=20, draws=20, **keys)  # so that loading is not timed
    began = time.perf_counter()
    fit = repeated_skipjack(copies).fit(tune=draws, draws=draws, **keys)
    found = {
        "seconds": time.perf_counter() - began,
        "sampling": fit.info["sampling_seconds"],
        "gradients a draw": float(fit.groups["sample_stats"].n_steps.mean()),
    }
    result.write_text(json.dumps(found))


def growth(sizes: list[int], draws: int) -> bool:
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for copies in sorted({1, *sizes}):
            result = Path(folder, f"{copies}.json")
            options = "--copies", copies, "--draws", draws, "--result", result
            if (usage := process([sys.executable, __file__, "one", *options])).status:
                raise SystemExit(f"The fit of {copies} copies failed.")
            rows[copies] = json.loads(result.read_text()) | {"megabytes": usage.megabytes}
    table = pd.DataFrame(rows).T.rename_axis("copies")
    print(table.round(1).to_string())
    ratios = (table / table.loc[1]).drop(1)
    met = [
        target(f"{name} at {copies} times the cells, over those at 1", ratio, most=copies)
        for name in ("seconds", "megabytes")
        for copies, ratio in ratios[name].items()
    ]
    return all(met)


def skj2022(folder: Path, draws: int | None) -> bool:
    script = Path(__file__).with_name("assessment_files.py")
    short = [] if draws is None else ["--draws", draws, "--tune", draws]
    usage = process([sys.executable, script, "skj2022", "--folder", folder, *short])
    print("MISSED the fit failed" if usage.status else "met    the fit passed its checks")
    what = f"{usage.seconds:.0f} s, over the first release's {RELEASED_SECONDS} s"
    return target(what, usage.seconds / RELEASED_SECONDS, most=1) and not usage.status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["growth", "skj2022", "one"], help="growth runs 'one'")
    parser.add_argument("--copies", type=int, nargs="+", default=[10, 100])
    parser.add_argument("--draws", type=int, help="and as many to tune [growth's default: 100]")
    parser.add_argument("--folder", type=Path, default=FOLDER)
    parser.add_argument("--result", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.case == "one":
        fit_copies(given.copies[0], given.draws, given.result)
    elif given.case == "growth":
        sys.exit(not growth(given.copies, given.draws or 100))
    else:
        sys.exit(not skj2022(given.folder, given.draws))
