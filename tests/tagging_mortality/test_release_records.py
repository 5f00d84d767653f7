"""Exclusions, warnings and refusals of the regression on release records."""

import numpy as np
import pandas as pd
import pytest
from tagging_mortality.programme import simulated_programme

from bayestag.components.tagging_mortality.regression import relative_returns
from bayestag.core.errors import InputError
from bayestag.report.plots import taggers


@pytest.fixture(scope="module")
def fish():
    return simulated_programme(2, 4000, 20, 6).drop(columns=["actual", "ideal"])


def test_hoyles_exclusions_are_counted_and_change_nothing_else(fish):
    bad = fish.head(7).assign(returned=[1, 0, 0, 0, 1, 0, 0])
    bad["quality"] = ["Tag lost", "Tag lost", "tag_rejected", "UNKNOWN", "good", "good", "good"]
    bad["length"] = [50, 10, 50, 50, 15, np.nan, 50]
    bad.loc[6, "tagger"] = ""
    found = relative_returns(pd.concat([fish, bad], ignore_index=True), "ml")
    assert found.excluded.set_index("reason").released.to_dict() == {
        "quality is 'Tag lost'": 2,
        "quality is 'tag_rejected'": 1,
        "quality is 'UNKNOWN'": 1,
        "length is 15 or less": 1,
        "length is blank": 1,
        "tagger is blank": 1,
    }
    assert found.excluded.returned.sum() == 2
    assert any("leaves out 7 of 4,007 fish" in note for note in found.notes)
    assert found.estimate == pytest.approx(relative_returns(fish, "ml").estimate)


def test_numeric_codes_name_levels(fish):
    coded = fish.assign(quality=fish.quality.map({"good": 1, "too low": 2, "loose": 9}))
    found = relative_returns(coded, "ml", reference={"Quality": 1}, exclude={"quality": [9]})
    assert found.reference["quality"] == "1"
    assert found.excluded.released.sum() == (fish.quality == "loose").sum()


def test_a_factor_that_is_constant_within_events_does_no_harm(fish):
    found = relative_returns(fish.assign(vessel=fish.event % 3), "ml", factors=["vessel"])
    plain = relative_returns(fish, "ml")
    assert (found.estimate, found.sd) == pytest.approx((plain.estimate, plain.sd), rel=1e-4)


def test_a_tagger_who_always_worked_alone_is_told(fish):
    alone = fish.assign(tagger=fish.tagger.where(fish.event != 5, "alone"))
    found = relative_returns(alone, "ml", reference={"tagger": "T00"})
    assert any("No chain of shared events" in note for note in found.notes)


def test_model_checks_can_warn(fish):
    rng = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product([range(30), [*"ABC"]], names=["event", "tagger"])
    cells = cells.to_frame(index=False).assign(released=200)
    scattered = cells.assign(returned=rng.binomial(200, rng.beta(4, 16, len(cells))))
    counts = {"condition": ["fair", "good"], "released": [800, 200], "returned": [80, 60]}
    for check, frame in (
        ("dispersion", scattered),
        ("tagger sd", scattered),
        ("reference", pd.DataFrame(counts | {"event": 1})),
        ("event size", fish.assign(event=fish.index // 8)),
    ):
        assert relative_returns(frame, "ml").checks[check].status == "warning"


REFUSED = {
    "no column 'event'": (lambda f: f.drop(columns="event"), {}),
    "row 1, column 'returned'": (lambda f: f.assign(returned=2), {}),
    "0 of 4,000 fish": (lambda f: f.assign(returned=0), {}),
    "4,000 were left out as length is 15": (lambda f: f.assign(length=f.length / 100), {}),
    "nothing to compare": (lambda f: f[["event", "returned"]], {}),
    "never worked beside another": (lambda f: f.assign(tagger=f.event % 4), {}),
    "Did you mean 'good'": (lambda f: f, {"reference": {"condition": "god"}}),
    "Did you mean 'loose'": (lambda f: f, {"exclude": {"quality": ["lose"]}}),
    "no column 'cruise'": (lambda f: f, {"by": "cruise"}),
    "cannot be used as a factor": (lambda f: f, {"factors": ["length"]}),
    "spline_df": (lambda f: f, {"spline_df": 1}),
    "condition 'odd' cannot be measured": (
        lambda f: f.assign(condition=f.condition.where(f.event != 5, "odd")),
        {},
    ),
    "cannot be measured against the reference": (
        lambda f: f.assign(returned=f.returned * (f.quality != "loose")),
        {"reference": {"quality": "loose"}},
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_with_its_cause(fish, message):
    change, keys = REFUSED[message]
    with pytest.raises(InputError, match=message):
        relative_returns(change(fish), "ml", **keys)


def test_no_taggers_no_plot(fish):
    with pytest.raises(InputError, match="no taggers"):
        taggers(relative_returns(fish.drop(columns="tagger"), "ml"))
