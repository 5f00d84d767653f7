"""The bias of F in Hampton's (1992) spatial experiment, in one pool and in regions.

Fish are released only where F is low. The returns are simulated: they are the expected ones.
"""

import numpy as np
import pandas as pd

import bayestag as bt

SCALE = 1000  # times the releases, so that rounding the returns costs nothing


def in_regions(experiment: bt.spatial.Experiment, mixing: int) -> dict[str, float]:
    """Return the relative errors of a fit with the heavily fished areas as a second region."""
    high, catch = experiment.fishing() > experiment.fishing_mortality, experiment.catch()
    released = SCALE * np.array([site.released for site in experiment.sites])
    rows = pd.concat(
        pd.DataFrame({"period": np.arange(experiment.months) + 1, "region": name}).assign(
            returned=np.rint(released @ experiment.return_probabilities(cells)),
            catch=catch[cells].sum(),
        )
        for name, cells in (("low", ~high), ("high", high))
    )
    attrition = bt.Attrition(
        pd.DataFrame({"period": [1], "region": "low", "released": released.sum()}),
        rows.drop(columns="catch").assign(release_period=1),
        rows.drop(columns="returned"),
        likelihood="multinomial",
        mixing_periods=mixing,
        movement={},
    )
    fit = bt.TagModel(attrition=attrition, time_unit="month").fit("ml")
    found = fit.summary().set_index(["quantity", "group"]).estimate
    sizes, rates = (
        found[name][["low", "high"]] for name in ("population", "fishing_mortality_by_region")
    )
    return {
        "both regions": np.average(rates, weights=sizes) / experiment.truth()["fishing_mortality"]
        - 1,
        "low-F region": rates["low"] / experiment.fishing_mortality - 1,
        "high-F region": rates["high"] / experiment.fishing().max() - 1,
        "passed": fit.check().ok,
    }


if __name__ == "__main__":
    both, periods = bt.spatial.Experiment(), [0, 2, 4, 6]
    low = both.replace(sites=both.sites[2:])
    pooled = low.bias(periods, progress=False).query("quantity == 'fishing_mortality'")
    table = pd.DataFrame([in_regions(low, mixing) for mixing in periods], periods)
    table.insert(0, "one pool", pooled.relative_bias.to_numpy())
    print("Relative bias of F by mixing period (simulated)", table.round(3), sep="\n")
