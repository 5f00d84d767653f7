"""Time the relative return rate on real striped bass and on a simulated programme of Hoyle's size.

python benchmarks/relative_returns.py [--data bass simulated] [--method ml posterior] [--scale 1]
"""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

import pandas as pd

from bayestag.components.relative_returns import RelativeReturns, relative_returns

ROOT = Path(__file__).resolve().parents[1]
BASS = ROOT.parent / "shared" / "outside" / "ca_stripedbass_releases.csv.gz"
sys.path.insert(0, str(ROOT / "tests"))


def peak_memory() -> str:
    if sys.platform == "win32":
        return "not measured"
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB"


def timed(name: str, releases: object, method: str, **keys: object) -> RelativeReturns:
    wall, cpu = time.perf_counter(), time.process_time()
    found = relative_returns(releases, method, seed=1, **keys)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"\n{name}, {method}: {wall:.1f} s wall, {cpu:.1f} s CPU, peak memory {peak_memory()}")
    print(found, flush=True)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for option, choices in (("--data", ["bass", "simulated"]), ("--method", ["ml", "posterior"])):
        parser.add_argument(option, nargs="+", choices=choices, default=choices)
    parser.add_argument("--scale", type=float, default=1, help="shrinks the simulated programme")
    arguments, passed = parser.parse_args(), True

    if "bass" in arguments.data and not BASS.exists():
        print(f"Striped bass skipped: there is no {BASS}")
    elif "bass" in arguments.data:
        source = {"file": BASS, "columns": {"event": "release_date", "length": "length_cm"}}
        for method in arguments.method:
            passed &= timed(
                "Striped bass", source, method, factors=["method", "tag_value"]
            ).checks.ok

    if "simulated" in arguments.data:
        from tagging_mortality.programme import REFERENCE, simulated_programme

        fish, events = round(270_000 * arguments.scale), round(2_000 * arguments.scale)
        frame: pd.DataFrame = simulated_programme(1, fish, events, 50)
        true = frame.pop("actual").sum() / frame.pop("ideal").sum()
        name = f"Simulated ({fish:,} fish, {events:,} events, 50 taggers)"
        for method in arguments.method:
            found = timed(name, frame, method, reference=REFERENCE)
            errors = (found.estimate - true) / found.sd
            print(f"True ratio {true:.4f}: the estimate is {errors:+.2f} standard errors from it")
            passed &= found.checks.ok and abs(errors) < 3
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
