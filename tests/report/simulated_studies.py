"""Studies whose returns are drawn from the model's own equations, written out again here."""

import numpy as np
import pandas as pd

import bayestag as bt

NATURAL, POPULATION, REPORTING = 0.15, 1e6, 0.7


def simulated_study(cohorts, fleets, periods, seed, *, shape=None, released=800, **keys):
    """Return a model of simulated returns: multinomial, or negative binomial with a `shape`."""
    rng = np.random.default_rng(seed)
    fishing = rng.gamma(8, 0.1 / 8 / len(fleets), (periods, len(fleets)))
    total = fishing.sum(axis=1) + NATURAL
    caught = fishing * (-np.expm1(-total) / total)[:, None]
    starts = np.arange(len(cohorts)) * (periods - 3) // len(cohorts)
    rows = []
    for cohort, start in zip(cohorts, starts, strict=True):
        alive = np.exp(total[start:] - total[start:].cumsum())
        chance = (REPORTING * alive[:, None] * caught[start:]).ravel()
        if shape is None:
            counts = rng.multinomial(released, [*chance, 0])[:-1]
        else:
            counts = rng.negative_binomial(shape, shape / (shape + released * chance))
        for cell in np.flatnonzero(counts):
            age, fleet = divmod(cell, len(fleets))
            rows.append((cohort, start + age + 1, fleets[fleet], counts[cell]))
    catch = pd.DataFrame(POPULATION * caught, np.arange(periods) + 1, fleets).stack()
    attrition = bt.Attrition(
        pd.DataFrame({"cohort": cohorts, "period": starts + 1, "released": released}),
        pd.DataFrame(rows, columns=["cohort", "period", "fleet", "returned"]),
        catch.rename_axis(["period", "fleet"]).reset_index(name="catch"),
        catch_unit=keys.pop("catch_unit", "tonnes"),
        likelihood="multinomial" if shape is None else "negative_binomial",
        mixing_periods=1,
    )
    defaults = {"title": "Simulated study", "reporting": bt.Reporting(rate=REPORTING)}
    return bt.TagModel(attrition=attrition, time_unit="quarter", **defaults | keys)
