"""Hampton (1992): Table 4 for skipjack, the choice of model, and the projection."""

from __future__ import annotations

import math
from collections.abc import Iterator

from scipy import stats

from bayestag.analysis.projection import project
from bayestag.inference.bootstrap import bootstrap
from bayestag.papers.rows import Row, not_reproducible
from bayestag.study import read_study

_STATISTICS = {
    "estimate": "ml_estimate",
    "standard error": "sd",
    "lower bound": "normal_lower",
    "upper bound": "normal_upper",
}
_UNITS = {
    "natural_mortality": ("per month", 1),
    "fishing_mortality": ("per month", 1),
    "population": ("million t", 1e6),
    "initial_population": ("million t", 1e6),
    "recruitment": ("million t a month", 1e6),
    "throughput": ("million t a month", 1e6),
}
# Table 4, experiment 2, in the order of _STATISTICS.
_PRINTED = {
    "equilibrium": {
        "natural_mortality": (0.174, 0.0061, 0.162, 0.186),
        "population": (2.32, 0.25, 1.81, 2.79),
        "throughput": (0.474, 0.048, 0.377, 0.564),
        "fishing_mortality": (math.nan, math.nan, 0.024, 0.038),
    },
    "dynamic": {
        "natural_mortality": (0.175, 0.0067, 0.162, 0.189),
        "initial_population": (2.09, 0.76, 0.67, 3.64),
        "recruitment": (0.425, 0.046, 0.330, 0.508),
    },
}


def rows(seed: int) -> Iterator[Row]:
    """Yield each model's estimates and bootstrap intervals (mean ± 1.96 sd, as printed)."""
    study, fits, log_likelihoods = read_study("hampton-1992"), [], []
    for number, (population, printed) in enumerate(_PRINTED.items(), 1):
        model = study.model.replace(attrition={"population": population})
        fits.append(bootstrap(model, **study.bootstrap_keys(seed=seed), progress=False))
        log_likelihoods.append(model.fit("ml", seed=seed).info["log_likelihood"])
        summary = fits[-1].summary().query("group == ''").set_index("quantity")
        for quantity, values in printed.items():
            unit, size = _UNITS[quantity]
            for (statistic, column), value in zip(_STATISTICS.items(), values, strict=True):
                if not math.isnan(value):
                    item = f"Table 4, model {number}: {quantity.replace('_', ' ')} ({unit})"
                    yield Row(f"{item}, {statistic}", value, summary[column][quantity] / size)
    yield Row(
        "model 2 against model 1: P of the likelihood ratio",
        math.nan,
        stats.chi2.sf(2 * (log_likelihoods[1] - log_likelihoods[0]), 1),
        "printed as P > 0.05, which keeps model 1; this chi-square P is only approximate, "
        "as catch varies",
    )
    doubled = project(fits[0], [2]).iloc[0]
    item = "fall in equilibrium population at twice the catch (%)"
    yield Row(f"{item}, lower bound", 11, 100 * (1 - doubled.relative_upper))
    yield Row(f"{item}, upper bound", 20, 100 * (1 - doubled.relative_lower))
    yield not_reproducible(
        "Table 4, experiments 1 and 3", "their returns are illegible in the scan"
    )
