"""A small simulated study for any combination of options, and combinations with every pair."""

import itertools

import numpy as np
import pandas as pd

# The first of each is the default.
OPTIONS = {
    "fishing": ["catch", "dynamic", "walk", "catch_cv", "effort", "constant", "by_period"],
    "mortality": ["constant", "blocks", "walk", "ages", "lorenzen", "smooth"],
    "reporting": ["stated", "seeded", "fleet trips", "formula", "reward", "blocks", "walk"],
    "selectivity": ["none", "free", "logistic", "dome", "by_fleet"],
    "shedding": ["none", "stated", "dated", "undated", "position"],
    "mixing": ["none", "fitted", "removed", "fixed rate"],
    "fleets": ["one", "two", "pooled", "silent"],
    "gaps": ["none", "limit", "unobserved", "unplaced"],
    "regions": ["one", "three", "seasonal"],
    "timing": ["start", "even", "by cohort"],
    "tagging_mortality": ["none", "stated", "controls"],
    "likelihood": ["multinomial", "negative_binomial"],
    "fate": ["kept", "released"],
    "tags": ["one", "both"],
    "labels": ["numbers", "quarters"],
}
DEFAULTS = {name: levels[0] for name, levels in OPTIONS.items()}
# Each pair that is refused, and a word of the cause.
REFUSED = {
    **{
        (("fishing", one), ("selectivity", "by_fleet")): "vulnerable"
        for one in OPTIONS["fishing"][:4]
    },
    **{
        (("fishing", one), ("fleets", "silent")): "reports no tags"
        for one in OPTIONS["fishing"][4:]
    },
    **{(("fishing", "dynamic"), ("regions", one)): "one pool" for one in OPTIONS["regions"][1:]},
    (("reporting", "fleet trips"), ("fleets", "pooled")): "pooled by reporting group",
}
# No source of fishing mortality suits both.
UNREACHABLE = {(("selectivity", "by_fleet"), ("fleets", "silent"))}
BY_SIZE = ("ages", "lorenzen", "smooth")
PERIODS, RELEASED, TRIALS = 8, 2e6, 10**5


def pairs_in(choice):
    return set(itertools.combinations([(key, choice[key]) for key in OPTIONS if key in choice], 2))


def every_pair():
    return {
        ((one, a), (two, b))
        for one, two in itertools.combinations(OPTIONS, 2)
        for a, b in itertools.product(OPTIONS[one], OPTIONS[two])
    }


def combinations():
    """Return combinations, chosen greedily, that hold every pair that is allowed."""
    banned = REFUSED.keys() | UNREACHABLE
    wanted, found = every_pair() - banned, []
    while wanted:
        choice = dict(
            min(wanted, key=lambda pair: ([[*OPTIONS].index(key) for key, _ in pair], pair))
        )
        for key in (key for key in OPTIONS if key not in choice):
            turned = np.roll(OPTIONS[key], len(found)).tolist()
            allowed = [
                choice | {key: one} for one in turned if not pairs_in(choice | {key: one}) & banned
            ]
            choice = max(allowed, key=lambda one: len(pairs_in(one) & wanted))
        wanted -= pairs_in(choice)
        found.append(choice)
    return found


def _grid(**columns):
    return pd.MultiIndex.from_product(columns.values(), names=columns).to_frame(index=False)


def _losses(choice, fleets, label):
    times = pd.DataFrame({"time": [0.5, 2, 6], "two_tags": 8 * TRIALS, "one_tag": TRIALS})
    sides = _grid(time=[0.5, 2, 6], retained=["both", "left", "right"]).assign(count=TRIALS)
    seeding = pd.DataFrame({"seeded": [TRIALS], "returned": TRIALS * 6 // 10})
    dated = seeding.merge(_grid(period=[*map(label, range(1, PERIODS + 1))]), how="cross")
    trips = seeding.merge(_grid(fleet=fleets, trip=[1, 2, 3]), how="cross")
    kinds = seeding.merge(_grid(kind=["dart", "steel"], number=[1, 2, 3]), how="cross")
    holding = pd.DataFrame(
        {"treatment": ["tagged", "control"], "held": TRIALS, "died": [10**4, 10**3]}
    )
    forms = {
        "shedding": {
            "stated": {
                "immediate": {"mean": 0.1, "cv": 0.2},
                "rate": 0.03,
                "curve": "weibull",
                "shape": 0.8,
            },
            "dated": {"data": times},
            "undated": {"data": times[:1].assign(time=""), "immediate": 0.02},
            "position": {"data": sides, "position_effect": "rate", "position": "right"},
        },
        "reporting": {
            "stated": {"rate": {"mean": 0.6, "cv": 0.1}},
            "seeded": {"seeding": seeding},
            "fleet trips": {"seeding": trips, "by": "fleet", "pooling": "separate"},
            "formula": {"seeding": kinds, "formula": "kind", "reference": {"kind": "steel"}},
            "reward": {"by": "reward", "groups": {"100": 0.9}},
            "blocks": {"seeding": dated, "periods": [label(4)], "pooling": "separate"},
            "walk": {"seeding": dated, "periods": "random_walk"},
        },
        "tagging_mortality": {
            "stated": {"immediate": 0.1, "rate": 0.02},
            "controls": {"holding": holding},
        },
    }
    if len(fleets) == 1:
        del forms["reporting"]["fleet trips"]["by"]
    return {name: form[choice[name]] for name, form in forms.items() if choice[name] in form}


def settings(choice):
    """Return the keys of a study whose counts only stand in for simulated ones."""

    def label(period):
        return (
            f"{2020 + (period - 1) // 4}Q{(period - 1) % 4 + 1}"
            if choice["labels"] == "quarters"
            else period
        )

    fleets = ["A", "B", "C"][: {"one": 1, "two": 2}.get(choice["fleets"], 3)]
    regions = ["East", "North", "West"][: {"one": 1, "seasonal": 2}.get(choice["regions"], 3)]
    by_length = choice["mortality"] == "lorenzen" or (
        choice["selectivity"] == "logistic" and choice["mortality"] != "ages"
    )
    cohorts = _grid(
        start=[1, 2, 4, 6], region=regions, size=[0, 1, 2][: 2 if len(regions) > 1 else 3]
    )
    number = cohorts.index.to_numpy()
    cohorts = cohorts.assign(
        cohort=[f"c{one}" for one in number],
        period=cohorts.start.map(label),
        released=RELEASED,
        age=1 + cohorts.pop("size"),
        reward=np.where((number + number // 4) % 2, 100, 5),
        tags=1 + (choice["tags"] == "both") * (number % 5 < 2),
    ).eval("length = 20 + 15 * age")
    if choice["timing"] == "by cohort":
        cohorts["release_timing"] = (number % 4) / 4
    fates = ["kept", "released"][: 1 + (choice["fate"] == "released")]
    cells = _grid(when=range(1, PERIODS + 1), fleet=fleets, place=regions, fate=fates)
    returns = cohorts[["cohort", "start", "region"]].merge(cells, how="cross")
    returns = returns.query("when > start or (when == start and place == region)")
    counts = (
        RELEASED * 0.04 * np.exp(0.3 * (returns.start - returns.when)) / len(fleets) / len(fates)
    )
    counts = counts * np.where(returns.place == returns.region, 1, 0.2)
    returns = returns.assign(
        region=returns.place, period=returns.when.map(label), returned=counts.round()
    )
    fishery = _grid(when=range(1, PERIODS + 1), fleet=fleets, region=regions)
    amounts = np.random.default_rng(0).uniform(500, 1500, len(fishery))
    fishery = fishery.assign(period=fishery.pop("when").map(label), catch=amounts, effort=amounts)

    keys = {"likelihood": choice["likelihood"], "mixing_periods": 2 * (choice["mixing"] != "none")}
    for name, forms in {
        "fishing": {
            "dynamic": {"population": "dynamic"},
            "walk": {"population": "random_walk"},
            "catch_cv": {"catch_cv": 0.01},
            **{name: {"fishing": name} for name in ("effort", "constant", "by_period")},
        },
        "mortality": {
            "blocks": {"natural_mortality": {"periods": [label(5)]}},
            "walk": {"natural_mortality": {"periods": "random_walk"}},
            "ages": {"natural_mortality": {"ages": [2.5], "periods": [label(5)]}},
            **{name: {"natural_mortality": {"curve": name}} for name in ("lorenzen", "smooth")},
        },
        "selectivity": {
            "free": {"selectivity": {"full_from": 55 if by_length else 3}},
            "by_fleet": {"selectivity": {"full_from": 55 if by_length else 3, "by_fleet": True}},
            **{name: {"selectivity": {"curve": name}} for name in ("logistic", "dome")},
        },
        "mixing": {
            **{name: {"mixing": name} for name in ("fitted", "removed")},
            "fixed rate": {"mixing_reporting": 0.8},
        },
        "gaps": {
            "limit": {"max_periods_at_liberty": 6},
            "unobserved": {"unobserved_periods": [label(5)]},
        },
        "regions": {"three": {"movement": {}}, "seasonal": {"movement": {"seasonal": True}}},
        "timing": {"even": {"release_timing": "even"}},
        "fate": {"released": {"hooking_mortality": 0.2}},
    }.items():
        keys |= forms.get(choice[name], {})
    if by_length:
        keys["growth"] = {"asymptotic_length": 90, "rate": 0.1}
    elif choice["timing"] == "even" and ("selectivity" in keys or choice["mortality"] in BY_SIZE):
        keys["age_at"], cohorts["age"] = "release", cohorts.age + 0.125
    if choice["fleets"] in ("pooled", "silent"):
        groups = ["AB", "AB", "C"] if choice["fleets"] == "pooled" else ["A", "B", "none"]
        keys["reporting_groups"] = pd.DataFrame({"fleet": fleets, "group": groups})
        if choice["fleets"] == "silent":
            returns, fleets = returns.query("fleet != 'C'"), fleets[:2]
    if choice["gaps"] == "unobserved":
        returns = returns.query("when != 5")
    returns = returns[["cohort", "period", "fleet", "region", "fate", "returned"]]
    if choice["gaps"] == "unplaced":
        returns = pd.concat([returns, returns[:1].assign(period="", returned=RELEASED / 10)])
    source = "effort" if choice["fishing"] == "effort" else "catch"
    tables = {
        "releases": cohorts.drop(columns="start"),
        "returns": returns,
        source: fishery[["period", "fleet", "region", source]],
    }
    return {"time_unit": "quarter", "attrition": keys | tables, **_losses(choice, fleets, label)}
