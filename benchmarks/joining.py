"""Time the reading of a release file and a recapture file: python benchmarks/joining.py [FISH]."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayestag as bt


def write(folder: Path, fish: int) -> None:
    random = np.random.default_rng(1)
    tags = pd.Series(random.integers(0, 50 * fish, fish)).map("A{:09d}".format)  # 2% are reused
    days = np.datetime64("2000-01-01") + random.integers(0, 3650, fish).astype("timedelta64[D]")
    releases = pd.DataFrame({"tag": tags, "date": days})
    releases.to_csv(folder / "releases.csv", index=False)
    back = releases.sample(fish // 6, random_state=1)
    back["date"] += pd.to_timedelta(random.geometric(1 / 400, len(back)), "D")
    back.assign(tag=back.tag.str.lower()).to_csv(folder / "recaptures.csv", index=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder, fish = Path(name), int(sys.argv[1]) if sys.argv[1:] else 300_000
        write(folder, fish)
        attrition = bt.Attrition(
            fish=folder / "releases.csv", recaptures=folder / "recaptures.csv", fishing="constant"
        )
        start = time.process_time()
        bt.TagModel(attrition=attrition, time_unit="year")
        print(f"{fish:,} releases, {fish // 6:,} recaptures: {time.process_time() - start:.1f} s")
