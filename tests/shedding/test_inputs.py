"""Other people's files as they are, and what is said of data that a model cannot use."""

import numpy as np
import pandas as pd
import pytest

import bayestag as bt


def model(data, **keys):
    return bt.TagModel(shedding=bt.Shedding(data, **keys), time_unit="year")


def study(folder, text, unit="year"):
    (folder / "study.toml").write_text(f'time_unit = "{unit}"\n[shedding]\n{text}', "utf-8")
    return bt.read_study(folder).model


@pytest.mark.parametrize(
    ("file", "columns", "unit", "fish", "printed"),
    [
        ("carp_double_tag.csv", "", "year", 406, ("0.9904", "0.0178", "86.473")),
        ("kelpbass_double_tag.csv", "", "year", 129, ("0.997", "0.166", "62.333")),
        (
            "lobster_double_tag_binned.csv",
            'time = "months"',
            "month",
            None,
            ("0.8377", "0.008", "71.183"),
        ),
    ],
)
def test_outside_files_give_the_values_computed_elsewhere(
    outside, tmp_path, file, columns, unit, fish, printed
):
    data = f"data = {{ file = '{outside / file}', columns = {{ {columns} }} }}"
    fit = study(tmp_path, f'{data}\nundated = "leave_out"', unit).fit("ml", seed=1)
    lost, rate = fit.draws.immediate_shedding.item(), fit.draws.shedding_rate.item()
    rate *= 12 if unit == "month" else 1  # the values are per year
    for value, text in zip((1 - lost, rate, -fit.info["log_likelihood"]), printed, strict=True):
        assert value == pytest.approx(float(text), abs=0.501 * 10.0 ** -len(text.split(".")[1]))
    assert fish in (None, fit.info["n"])


def test_a_study_maps_its_own_headers(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Jours;Marques;N\n54,71;2;32\n54,71;1;10\n451,55;2;14\n451,55;1;8\n"
    )
    columns = 'days = "Jours", tags = "Marques", count = "N"'
    mapped = study(tmp_path, f'data = {{ file = "a.csv", columns = {{ {columns} }} }}')
    plain = bt.read_study("laurs-1976").model
    pd.testing.assert_frame_equal(mapped.parts["shedding"].returns, plain.parts["shedding"].returns)


ONE_BIN = pd.DataFrame({"time": [1.0], "two_tags": 40, "one_tag": 6})
TWO_BINS = pd.DataFrame({"time": [0.5, 2], "two_tags": [40, 20], "one_tag": [6, 7]})


@pytest.mark.parametrize(
    ("data", "keys", "says", "names", "instead"),
    [
        (ONE_BIN, {}, "1 usable time", 'curve = "immediate"', {"curve": "immediate"}),
        (
            ONE_BIN.drop(columns="time"),
            {},
            "no times",
            'curve = "immediate"',
            {"curve": "immediate"},
        ),
        (TWO_BINS, {"curve": "gamma"}, "2 usable times", 'curve = "constant"', {}),
        (
            TWO_BINS.assign(one_tag=0),
            {},
            "No tag was ever lost",
            'curve = "immediate"',
            {"curve": "immediate"},
        ),
        (
            TWO_BINS,
            {"position_effect": "both"},
            "never says which tag",
            "Remove position_effect",
            {},
        ),
        (
            TWO_BINS.assign(kind=["a", "b"]),
            {"by": "kind"},
            "1 usable time",
            '"pooled"',
            {"by": "kind", "pooling": "pooled"},
        ),
    ],
)
def test_an_unidentified_model_names_one_that_can_be_fitted(data, keys, says, names, instead):
    with pytest.raises(bt.InputError, match=says) as caught:
        model(data, **keys)
    assert names in str(caught.value)
    assert np.isfinite(model(data, **instead).fit("ml", seed=1).info["log_likelihood"])


@pytest.mark.parametrize(
    ("text", "row", "says"),
    [
        (
            "release_date,recapture_date,tags\n2010-01-05,2010-03-01,2\n2010-01-05,2009-12-30,1",
            3,
            "before the release",
        ),
        ("days,tags\n10,2\n20,1\n30,3", 4, "more than 2"),
        ("days,tags\n10,2\n-20,1", 3, "less than 0"),
        ("days,retained\n10,both\n20,none", 3, "not a tag position"),
        ("days,retained\n1,left\n2,left\n3,bth\n4,right\n5,right", 4, "third position"),
        ("days,retained,tags\n1,both,1\n2,left,1", 2, "contradicts"),
        ("days,two_tags,one_tag\n1,5,1\n2,,4", 3, "blank"),
        ("time,days,tags\n0.5,100,2\n24,730,1", 3, "24 years is not 730 days"),
        ("days,tags,count\n1,2,9\n2,1,", 3, "blank"),
    ],
)
def test_a_bad_cell_names_its_file_and_row(tmp_path, text, row, says):
    (tmp_path / "fish.csv").write_text(text)
    with pytest.raises(bt.InputError, match=says) as caught:
        model(tmp_path / "fish.csv")
    [problem] = caught.value.problems
    assert (problem.row, problem.file.endswith("fish.csv")) == (row, True)


@pytest.mark.parametrize(
    "outcomes",
    [
        {"tags": [2, 1, None, None, 2]},
        {"retained": ["Both", "left", "", "NA", "both"]},
        {"two_tags": [1, 0, None, None, 1], "one_tag": [0, 1, None, None, 0]},
    ],
)
def test_rows_with_no_outcome_are_left_out_with_a_count(outcomes):
    made = model(pd.DataFrame({"time": [1, 2, 3, 4, 5], **outcomes}))
    assert made.parts["shedding"].sample_size[0] == 3
    assert any("Left out 2 rows" in note and "no outcome" in note for note in made.notes)


def test_attrition_needs_the_group_and_position_named():
    joint = bt.read_study("rttp-skipjack").model
    data = bt.read_study("gaertner-2015").model.components["shedding"].replace(position=None)
    for keys, says in (
        ({}, "differs by group"),
        ({"group": "skipjak"}, "skipjack"),
        ({"group": "skipjack"}, "differs by position"),
    ):
        with pytest.raises(bt.InputError, match=says):
            joint.replace(shedding=data.replace(**keys))


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"pairs": "independent"}, "reporting_rate"),
        ({"pairs": "souvenir", "immediate": 0.1}, "pairs"),
        ({"curve": "immediate", "rate": 0.1}, "rate"),
        ({"pooling": "partial"}, "pooling"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(keys, key):
    with pytest.raises(bt.InputError) as caught:
        model(TWO_BINS, **keys)
    assert [problem.key for problem in caught.value.problems] == [f"shedding.{key}"]
