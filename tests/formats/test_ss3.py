import re

import numpy as np
import pytest
from scipy.special import expit

from bayestag.core.errors import InputError
from bayestag.formats import (
    Ss3Prior,
    edit_ss3_control,
    read_ss3_control,
    read_ss3_data,
    ss3_block,
    ss3_prior,
)

INIT, CHRONIC, REPORT = "TG_loss_init", "TG_loss_chronic", "TG_report_fleet"


@pytest.fixture
def data(made_up):
    return read_ss3_data(made_up / "data.ss")


@pytest.fixture
def control(made_up, data):
    return read_ss3_control(made_up / "control.ss", data)


@pytest.fixture
def edit(control, changed_words):
    def run(*priors, **options):
        copy = edit_ss3_control(control, priors, **options)
        warnings = " ".join(copy.warnings[len(control.warnings) :])
        return changed_words(control.path.read_bytes(), copy.content), warnings

    return run


def test_data(data):
    assert (data.catch_fleets, data.mixing_period, data.max_periods) == (3, 1, 20)
    assert data.releases["group"].tolist() == [1, 2, 3, 4]
    assert data.releases["released"].tolist() == [100, 50.5, 30, 20]
    assert data.recaptures.to_numpy().tolist()[-1] == [4, 2004, 1, 3, 1]


def test_mirrors_are_followed(control):
    sources = control.parameters.groupby("parameter")["source"].agg(list)
    assert sources[INIT] == [1, 1, 3, 1]
    assert sources[CHRONIC] == [1, 2, 1, 1]
    assert sources[REPORT] == [1, 1, 0]
    assert "TG_report_fleet 3 (line 20" in control.warnings[0]


def test_sizes_come_from_labels_or_from_the_data(control, data, tmp_path):
    assert read_ss3_control(control.path).parameters.equals(control.parameters)
    bare = tmp_path / "bare.ss"
    bare.write_text(re.sub(r"# TG_[lor].*", "", control.path.read_text()))
    assert read_ss3_control(bare, data).parameters.equals(control.parameters)
    with pytest.raises(InputError, match="give the data file"):
        read_ss3_control(bare)


@pytest.mark.parametrize("labels", [True, False])
@pytest.mark.parametrize(
    "swap", [("2 -1 1 1 0 by", "3 1 1 1 0 by"), ("3 1 1 1 0 s", "1 1 1 1 0 s")]
)
def test_data_of_another_model_is_refused(control, altered, tmp_path, swap, labels):
    text = control.path.read_text()
    (tmp_path / "c.ss").write_text(text if labels else re.sub(r"# TG_[lor].*", "", text))
    with pytest.raises(InputError, match=r"row \d+: Block 'tag parameters'.*catch fleets"):
        read_ss3_control(tmp_path / "c.ss", altered("data.ss", swap))


def test_other_versions_are_refused(altered):
    with pytest.raises(InputError, match=r"version 3\.24"):
        read_ss3_control(altered("control.ss", ("#V3.30.22", "#V3.24U")))


@pytest.mark.parametrize("parameter", [INIT, CHRONIC, REPORT])
def test_all_three_are_logits(parameter):
    prior = ss3_prior(parameter, expit([-3.0, -2.0, -1.0]))
    assert (prior.mean, prior.sd) == pytest.approx((-2, 1))


@pytest.mark.parametrize("draws", [[0.2, 1.1], [0, 0.1], [np.nan], []])
def test_draws_without_a_logit_are_refused(draws):
    with pytest.raises(InputError, match="logit"):
        ss3_prior(CHRONIC, draws)


def test_unchanged_is_byte_for_byte(edit):
    assert edit() == ([], "")
    assert edit(Ss3Prior(INIT, -2, 0.5, (1, 2, 4)), set_start=True) == ([], "")


def test_estimated_line_changes_only_its_prior(edit):
    prior = Ss3Prior(INIT, -1.5, 0.25, (3,))
    expected = [(7, "-1.0", "-1.5"), (7, "99", "0.25"), (7, "0", "6")]
    assert edit(prior) == (expected, "")
    assert edit(prior, set_start=True) == ([(7, "-1.0", "-1.5"), *expected], "")


@pytest.mark.parametrize(("numbers", "line"), [((1, 3, 4), 10), ((2,), 11)])
def test_fixed_line_takes_the_value_or_a_phase(edit, numbers, line):
    prior = Ss3Prior(CHRONIC, -2.5, 0.3, numbers)
    words, said = edit(prior)
    assert [(at, new) for at, _, new in words] == [(line, v) for v in ("-2.5", "-2.5", "0.3", "6")]
    assert "uncertainty is ignored" in said
    words, said = edit(prior, phase=5)
    assert [new for _, _, new in words] == ["-2.5", "0.3", "6", "5"]
    assert said == ""


def test_warnings(edit):
    assert "mirrored by 2, 4" in edit(Ss3Prior(INIT, -1, 1, (1,)))[1]
    assert "counts 2 times" in edit(Ss3Prior(INIT, -1, 1))[1]
    assert "outside its bounds of -5 to 5" in edit(Ss3Prior(REPORT, 6, 1, (1, 2)))[1]
    words, said = edit(ss3_prior(REPORT, [0.75] * 7, [1, 2]))
    assert words == [(18, "0", "1.09861")]
    assert "known value" in said


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ([(INIT, -1, 1, (2,))], "row 6: .*from number 1"),
        ([(INIT, -1, 1, (1,)), (INIT, -3, 1, (4,))], "row 8: .*from number 1"),
        ([(REPORT, 0, 1)], "row 20: .*outside its own block"),
        ([(REPORT, 0, 1, (4,))], "no TG_report_fleet 4"),
        ([(INIT, -1, 1), (INIT, -3, 1, (3,))], "two priors"),
        ([("TG_loss_initial", 0, 1)], "Did you mean"),
        ([(INIT, 0, 1, ())], "whole numbers from 1"),
    ],
)
def test_priors_that_would_not_take_effect_are_refused(edit, priors, message):
    with pytest.raises(InputError, match=message):
        edit(*(Ss3Prior(*prior) for prior in priors))


def test_block_takes_the_place_of_tg_custom_0(data, tmp_path):
    path = tmp_path / "control.ss"
    path.write_text("0 # TG_custom\n999\n")
    priors = [Ss3Prior(INIT, -2, 0.4, (1, 2, 4)), Ss3Prior(REPORT, 1, 0.2, (1, 3))]
    assert edit_ss3_control(read_ss3_control(path), []).content == path.read_bytes()
    with pytest.raises(InputError, match=r"row 1: .*TG_custom is 0"):
        edit_ss3_control(read_ss3_control(path), priors)

    block = ss3_block(priors, data)
    path.write_text(block + "999\n")
    table = read_ss3_control(path, data).parameters.set_index("parameter")
    assert table.loc[INIT, "phase"].tolist() == [4, -1000, -4, -1001]
    assert table.loc[REPORT, "phase"].tolist() == [4, -4, 4]  # Never -100x on a fleet.
    assert block.count("placeholder") == 18 - 5


def test_block_without_sizes():
    lines = ss3_block([Ss3Prior(REPORT, 1, 0.2), Ss3Prior(CHRONIC, -3, 0)], phase=2).splitlines()
    assert lines[1:] == [
        " -10 10 -3 -3 99 0 -2 0 0 0 0 0 0 0 # TG_loss_chronic_1",
        " -10 10 1 1 0.2 6 2 0 0 0 0 0 0 0 # TG_report_fleet_1",
    ]
