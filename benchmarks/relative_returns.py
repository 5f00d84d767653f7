"""Time the relative return rate on real striped bass and on a simulated programme of Hoyle's size.

python benchmarks/relative_returns.py [--data bass simulated] [--method ml posterior] [--scale 1]

Peak memory is the process's so far. The exit status is 1 if a fit fails its checks, or is more
than three standard errors from the true ratio.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
from pathlib import Path

import pandas as pd

import bayestag as bt

ROOT = Path(__file__).resolve().parents[1]
BASS = ROOT.parent / "shared" / "outside" / "ca_stripedbass_releases.csv.gz"
sys.path.insert(0, str(ROOT / "tests"))


def peak_memory() -> str:
    if sys.platform == "win32":
        return "not measured"
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB"


def timed(name: str, releases: object, method: str, true: float, **keys: object) -> dict:
    wall, cpu = time.perf_counter(), time.process_time()
    found = bt.relative_returns(releases, method, seed=1, progress=False, **keys)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{name}, {method}: {wall:.1f} s\n{found.heading()}\n{found.checks!r}\n", flush=True)
    return {
        "data": name,
        "fish": found.by_group.released.sum(),
        "events": len(found.by_group),
        "method": method,
        "wall s": round(wall, 1),
        "CPU s": round(cpu, 1),
        "peak memory": peak_memory(),
        "ratio": round(found.estimate, 4),
        "SE": round(found.sd, 4),
        "true": round(true, 4),
        "passed": found.checks.ok and not abs(found.estimate - true) > 3 * found.sd,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for option, choices in (("--data", ["bass", "simulated"]), ("--method", ["ml", "posterior"])):
        parser.add_argument(option, nargs="+", choices=choices, default=choices)
    parser.add_argument("--scale", type=float, default=1, help="shrinks the data, for a trial")
    arguments, cases = parser.parse_args(), []
    scale = arguments.scale

    if "bass" in arguments.data and not BASS.exists():
        print(f"Striped bass skipped: there is no {BASS}")
    elif "bass" in arguments.data:
        source: dict = {"file": BASS}
        if scale < 1:
            source = {"frame": pd.read_csv(BASS, nrows=round(308_920 * scale), dtype=str)}
        source["columns"] = {"event": "release_date", "length": "length_cm"}
        cases.append(("striped bass", source, math.nan, {"factors": ["method", "tag_value"]}))

    if "simulated" in arguments.data:
        from tagging_mortality.programme import REFERENCE, simulated_programme

        frame = simulated_programme(1, round(270_000 * scale), round(2_000 * scale), 50)
        true = frame.pop("actual").sum() / frame.pop("ideal").sum()
        cases.append(("simulated", frame, true, {"reference": REFERENCE}))

    rows = [
        timed(name, releases, method, true, **keys)
        for method in arguments.method
        for name, releases, true, keys in cases
    ]
    print(pd.DataFrame(rows).to_string(index=False, na_rep=""))
    return 0 if all(row["passed"] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
