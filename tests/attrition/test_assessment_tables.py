"""An assessment's files as tables, and the guards that come with them."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from attrition.attrition_checks import noted

import bayestag as bt
from bayestag.components.attrition.assessments import convert

MADE_UP = Path(__file__).parents[1] / "formats" / "made_up"
WEIGHTS = {"mean_weights": {"all": 0.04}}


def alter(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.fixture
def mfcl(tmp_path):
    """A run with whole releases, and catch that is missing only in its last quarter."""
    folder = Path(shutil.copytree(MADE_UP, tmp_path / "files"))
    alter(folder / "small.tag", "0.75 9.95e+01", "10 90")
    alter(folder / "small.frq", "2001 5 1 1 -1", "2001 5 1 1 90")
    alter(folder / "small.frq", "2001 8 1 1 80", "2002 8 1 1 -1")
    alter(folder / "small.frq", "2001 2 1 2 7000", "2002 8 1 2 7000")
    return {kind: folder / f"small.{kind}" for kind in ("tag", "frq", "par")}


def model_of(mfcl, losses=None, **keys):
    attrition = bt.Attrition(mfcl=mfcl, **WEIGHTS | {"last_period": 6} | keys)
    return bt.TagModel(attrition=attrition, time_unit="quarter", **losses or {})


def tables(axes=(), time_unit="quarter", **keys):
    notes = []
    made = convert(bt.Attrition(**keys), time_unit, notes, axes)
    frames = (getattr(made.options, key).frame for key in ("releases", "returns", "catch"))
    return *frames, made, " ".join(notes)


def rows(frame, *columns):
    return frame[list(columns)].fillna(-1).to_numpy().tolist()


def test_mixing_periods_come_from_the_par(mfcl):
    keys = {"mfcl": mfcl | {"ini": MADE_UP / "v1007_crlf.ini"}, "last_period": 6, **WEIGHTS}
    releases, returns, *_ = tables(**keys)
    assert list(releases.mixing_periods) == [0, 3, 1]
    # The second row came back when its fishery had no catch.
    expected = [[1, 2, 1, 6], [3, -1, 1, 5], [3, 7, 2, 12]]
    assert sorted(rows(returns, "cohort", "period", "fleet", "returned")) == expected


def test_missing_catch_matters_only_up_to_the_last_period(mfcl):
    with pytest.raises(bt.InputError, match="missing catch"):
        model_of(mfcl, last_period=None)
    with pytest.raises(bt.InputError, match="no value for period 7"):
        model_of(mfcl).replace(attrition={"last_period": 7})


def test_regions_and_lengths(mfcl):
    keys = {"last_period": 6, **WEIGHTS}
    releases, returns, catch, made, _ = tables(["region", "length"], mfcl=mfcl, **keys)
    assert rows(releases, "region", "length", "released") == [
        ["1", 35, 10],
        ["1", 45, 90],
        ["2", 35, 10],
        ["2", 45, 20],
        ["2", 37, 50],  # Its ten longer fish gave twelve recaptures.
    ]
    assert sorted(rows(returns.merge(releases, on="cohort"), "length", "returned")) == [
        [35, 2],
        [37, 5],
        [37, 12],
        [45, 4],
    ]
    assert (set(returns.region), set(catch.region), made.neighbours) == ({"1"}, {"1"}, [("1", "2")])
    part = {"merge_regions": {"West": [1, 2]}, "length_classes": [30], "first_year": 2002}
    alter(mfcl["frq"], "2002 8 1 1 -1", "2002 8 1 1 80")
    releases, *_, made, notes = tables(["region", "length"], mfcl=mfcl | part, **keys)
    assert (rows(releases, "region", "length", "released"), made.neighbours) == (
        [["West", 37, 50]],
        [],
    )
    assert "2 release groups before 2002" in notes


@pytest.mark.parametrize(
    ("axis", "part", "message"),
    [
        ("age", {}, "not its age"),
        ("length", {"length_classes": [30, 42]}, "42 is not where"),
        ("region", {"merge_regions": {"a": [1], "b": [1]}}, "listed twice"),
        ("region", {"merge_regions": {"2": [1]}}, "another region"),
        ("region", {"first_year": 2003}, "is in year 2002"),
    ],
)
def test_a_choice_that_the_files_cannot_meet(mfcl, axis, part, message):
    with pytest.raises(bt.InputError, match=message):
        tables([axis], mfcl=mfcl | part, last_period=6, **WEIGHTS)


def test_the_guards_survive_replace_saving_and_loading(mfcl, tmp_path):
    model = model_of(mfcl, likelihood="multinomial")
    model.fit("ml", seed=1).save(tmp_path / "fit.nc")
    shutil.rmtree(mfcl["tag"].parent)
    loaded = bt.load(tmp_path / "fit.nc").model
    for again in (model.replace(title="x"), pickle.loads(pickle.dumps(model)), loaded):
        for reporting in (bt.Reporting(rate=0.6), {"groups": {"1": 0.5, "4": 0.5}}, None):
            with pytest.raises(bt.InputError, match="releases are whole numbers"):
                again.replace(reporting=reporting)
        with pytest.raises(bt.InputError, match="count that loss twice"):
            again.replace(shedding=bt.Shedding(immediate=0.05))
        weights = pd.DataFrame({"group": [1, 4], "returned": 1})
        for study in (
            again,
            again.replace(attrition=None, reporting={"returns": weights, "by": "group"}),
        ):
            with pytest.raises(bt.InputError, match="assessment's own priors"):
                bt.assessment_priors(study, releases_corrected=True)
    own = loaded.replace(
        reporting=bt.Reporting(rate=0.6), attrition={"immediate_losses_counted": False}
    )
    assert bt.assessment_priors(own, releases_corrected=True, draws=1000).table["mean"][0] == 0.6


def test_one_assessment_s_priors_are_not_left_beside_another_s_tags(mfcl):
    model, keys = model_of(mfcl), {"last_period": 6, **WEIGHTS}
    assert model.replace(attrition=bt.Attrition(mfcl=mfcl, mixing_periods=0, **keys))
    mfcl["par"].write_text(mfcl["par"].read_text().replace(" 50 50 ", " 80 80 "))
    with pytest.raises(bt.InputError, match="other files"):
        model.replace(attrition=bt.Attrition(mfcl=mfcl, **keys))


def synthesis(folder, years=(101, 116), seasons="1 12", scale=1):
    """Write the expected tags of a million fish with M 0.2, F 0.1 and reporting 0.8 a quarter."""
    per_year, share = int(seasons[0]), 0.1 / 0.3 * (1 - np.exp(-0.3))

    def when(period):
        return f"{years[0] + period // per_year} {period % per_year + 1}"

    groups = [(start, age) for start in (0, 1, 2) for age in (2, 4)]
    back = [
        f"{group} {when(period)} 1 {round(0.8e5 * share * np.exp(0.3 * (start - period))) * scale}"
        for group, (start, _) in enumerate(groups, 1)
        for period in range(start, 16)
    ]
    lines = [
        f"#V3.30\n{years[0]} {years[1]} {seasons} 2 1 1 10 1 2",
        "1 -1 1 2 0 seine\n3 1 1 1 0 survey\n-999 1 1 5000 0.01",
        *(f"{when(period)} 1 {1000 * share} 0.01" for period in range(16)),
        f"-9999 0 0 0 0\n1 # do tags\n6 {len(back)} 1 20",
        *(f"0 1 {when(start)} 0 0 {age} 100000" for start, age in groups),
        *back,
        "0\n999\n",
    ]
    (folder / "data.ss").write_text("\n".join(lines))
    rows = ["-9 -9 9 0 -4"] * 12 + ["2 2 9 0 -4"] * 6 + [f"{np.log(4)} 0 9 0 -4", "0 0 9 0 -4"]
    block = "".join(f"-10 10 {row} 0 0 0 0 0 0 0\n" for row in rows)
    (folder / "control.ss").write_text(f"1 # TG_custom\n{block}999\n")
    return {"data": folder / "data.ss", "control": folder / "control.ss"}


def test_a_stock_synthesis_model_is_recovered(tmp_path):
    ss3 = synthesis(tmp_path)
    with pytest.raises(bt.InputError, match="model_year"):
        tables(ss3=ss3)
    ss3["model_year"] = "quarter"
    with pytest.raises(bt.InputError, match='time_unit = "quarter"'):
        tables(ss3=ss3, time_unit="year")
    attrition = bt.Attrition(ss3=ss3, likelihood="multinomial", mixing_periods=0)
    model = bt.TagModel(attrition=attrition, time_unit="quarter")
    estimates = model.fit("ml", seed=1).summary().groupby("quantity").estimate.first()
    assert list(estimates[["natural_mortality", "population"]]) == pytest.approx([0.2, 1e6], 0.002)
    assert noted(model, "replaces that of data.ss")


def test_seasons_and_quarters_as_years_give_the_same_tables(tmp_path):
    coded = tables(["age"], ss3=synthesis(tmp_path) | {"model_year": "quarter"})
    real = tables(["age"], ss3=synthesis(tmp_path, (2001, 2004), "4 3 3 3 3"))
    for first, second in zip(coded[:3], real[:3], strict=True):
        assert list(first.period - 100) == list(second.period)
    assert list(coded[1].returned) == list(real[1].returned)
    assert list(coded[0].age) == [0.5, 1] * 3
    assert list(real[0].age) == [2, 4, 2.25, 4.25, 2.5, 4.5]
    assert set(real[0].mixing_periods) == {1}


def test_scaled_recaptures_keep_their_total_and_refuse_a_reporting_rate(tmp_path):
    ss3 = synthesis(tmp_path, scale=1.1) | {"model_year": "quarter", "control": None}
    total = bt.formats.read_ss3_data(ss3["data"]).recaptures.returned.sum()
    assert tables(ss3=ss3)[1].returned.sum() == round(total)
    model = bt.TagModel(attrition=bt.Attrition(ss3=ss3), time_unit="quarter")
    with pytest.raises(bt.InputError, match="count it twice"):
        model.replace(reporting=bt.Reporting(rate=0.9))
    assert model.replace(reporting={"rate": 0.9}, attrition={"reporting_counted": False})


def test_a_prior_on_the_logit_becomes_a_beta_of_its_moments(tmp_path):
    ss3 = synthesis(tmp_path) | {"model_year": "quarter"}
    alter(ss3["control"], " 0 9 0 -4", " 1 0.5 6 4")
    prior = tables(ss3=ss3)[3].reporting.groups["1"]
    draws = 1 / (1 + np.exp(-np.random.default_rng(1).normal(1, 0.5, 400_000)))
    mean = prior.a / (prior.a + prior.b)
    variance = mean * (1 - mean) / (prior.a + prior.b + 1)
    assert [mean, variance] == pytest.approx([draws.mean(), draws.var()], rel=0.01)


def test_the_real_skipjack_keeps_every_fish_by_region_and_length(outside):
    files = {kind: outside / "mfcl" / f"skj2022.{kind}" for kind in ("tag", "frq", "par")}
    part = {"length_classes": [0, 40, 50], "merge_regions": {"North": [1, 2, 3, 4]}}
    releases, returns, _, made, _ = tables(["region", "length"], mfcl=files | part)
    assert releases.released.sum() == pytest.approx(383_387, abs=0.01)
    assert returns.returned.sum() == tables(mfcl=files)[1].returned.sum()
    assert set(returns.cohort) <= set(releases.cohort)
    assert [second for first, second in made.neighbours if first == "North"] == ["5", "7", "8"]
