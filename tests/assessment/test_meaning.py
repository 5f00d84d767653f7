"""Copies of an assessment's files hold what the user meant, or nothing is written."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayestag as bt
from bayestag import formats
from bayestag.assessment.result import old_against_new
from bayestag.report.plots.assessment import fitted_rates

KEPT = 0.94 * 0.9 * 0.9  # Of the model `stated`, which also sheds 0.12 a year.
QUARTERS = ("2001 2005", "1 200"), ("2 6 6", "1 12")


def make(model, corrected=True, **keys):
    return bt.assessment_priors(model, releases_corrected=corrected, seed=1, draws=20_000, **keys)


def alter(path, *swaps):
    text = path.read_text()
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text)


@pytest.fixture
def mfcl(files):
    """A quarterly run with whole releases."""
    alter(files / "small.tag", ("0.75 9.95e+01", "10 90"))
    alter(files / "small.frq", ("2001 5 1 4", "2001 11 1 4"))
    keys = {kind: files / f"small.{kind}" for kind in ("par", "tag", "frq")}
    return keys | {"groups": {2: "overall"}}


@pytest.fixture
def ss3(files):
    return {"control": files / "control.ss", "data": files / "data.ss", "fleets": {1: "overall"}}


def test_each_loss_goes_to_one_place(stated, mfcl, files, tmp_path):
    keys = {"ini": files / "v1007_crlf.ini", "correct_releases": True, "set_tagmort": True}
    priors = make(stated, False, mfcl=mfcl | keys, relative_return={"LATE": 0.45})
    bt.write_report(priors, out := tmp_path / "out")
    tag = formats.read_tag(out / "small.tag")
    assert list(tag.releases.released) == pytest.approx(KEPT * np.array([100, 30, 25]), rel=0.002)
    for copy in (
        formats.read_par(out / "small.par", tag),
        formats.read_ini(out / "v1007_crlf.ini", tag),
    ):
        assert copy.target[0, 2] == pytest.approx(60, abs=0.15)
        assert list(copy.shed_rates) == pytest.approx([0.03] * 3, rel=0.006)
    assert list(priors.losses.mfcl[[1, 5]]) == ["in the corrected releases", "tagmort"]
    assert any("groups 4 keep their old priors" in warning for warning in priors.warnings)
    report = (out / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("-makepar", "flag 360", "fitted_rates"))


def test_corrected_releases_are_not_corrected_again(stated, mfcl, tmp_path):
    correcting = mfcl | {"correct_releases": True}
    with pytest.raises(bt.InputError, match="correct them again"):
        make(stated, True, mfcl=correcting)
    make(stated, False, mfcl=correcting).write(tmp_path / "out")
    for keys in (correcting, mfcl):
        with pytest.raises(bt.InputError, match="twice"):
            make(stated, False, mfcl=keys | {"tag": tmp_path / "out" / "small.tag"})


def test_a_programme_that_the_tag_file_lacks_is_refused(stated, mfcl):
    with pytest.raises(bt.InputError, match="no programme 'LATER'"):
        make(stated, False, mfcl=mfcl | {"correct_releases": True}, relative_return={"LATER": 0.5})


def test_each_release_group_can_take_its_own_factor(stated, mfcl):
    records = pd.DataFrame(
        {
            "release_group": [1, 1, 2, 2],
            "event": [*"aabb"],
            "tagger": [*"xyxy"],
            "released": [900, 100, 200, 800],
            "returned": [180, 10, 40, 80],
        }
    )
    keys = {"mfcl": mfcl | {"correct_releases": "by_group"}}
    rate = {"releases": records, "reference": {"tagger": "x"}}
    priors = make(stated, False, relative_return={"EARLY": rate}, **keys)
    assert any("groups 1, 2 have other numbers of fish" in one for one in priors.warnings)
    factors = priors.tag.changes.factor
    # The second tagger's tags come back half as often, less the shrinkage of a random effect.
    assert list(factors) == pytest.approx([KEPT / 0.9 * 0.95, KEPT / 0.9 * 0.6, KEPT], rel=0.03)
    with pytest.raises(bt.InputError, match="no release group of LATE"):
        make(stated, False, relative_return={"LATE": rate}, **keys)


def test_the_par_gives_the_bound_and_the_fitted_rates(stated, mfcl):
    priors = make(stated, mfcl=mfcl)
    assert priors.upper_bound == 0.9
    rates = priors.fitted_rates.set_index("group")
    assert list(rates.index[rates.on_bound]) == [1, 4]
    assert list(rates.new_mean.dropna()) == pytest.approx([0.6], abs=0.002)
    drawn = {line.get_label(): line.get_xdata() for line in fitted_rates(priors).axes[0].lines}
    assert list(drawn["Fitted, on a bound"]) == pytest.approx([0.9, 0.001], abs=1e-6)
    warnings = make(stated, mfcl=mfcl | {"upper_bound": 0.99}).warnings
    assert any("upper_bound is 0.99" in warning for warning in warnings)


def test_the_command_lists_a_par_and_writes_nothing_from_a_damaged_one(files, command, tmp_path):
    status, printed = command("reporting-groups", files / "small.par")
    assert status == 0
    assert "1 EARLY 1, 2 6 yes 50 1 0.707 0.900 yes" in printed
    (files / "study.toml").write_text(
        "reporting.rate = { mean = 0.6, sd = 0.05 }\npriors.releases_corrected = true\n"
        'priors.mfcl = { par = "small.par", tag = "small.tag", groups = { 2 = "overall" } }'
    )
    alter(files / "small.par", (" 50 50 2.0", " 50 2.0"))
    status, printed = command("priors", files, "--out", tmp_path / "out")
    assert (status, "row 45: Block 'tag_fish_rep penalty'" in printed) == (2, True)
    assert not (tmp_path / "out").exists()


def chronic(priors):
    return special.expit(
        priors.ss3.changes.query("parameter == 'TG_loss_chronic'").new_prior.mean()
    )


def test_quarters_coded_as_years_get_a_rate_per_quarter(stated, ss3):
    alter(ss3["data"], *QUARTERS)
    with pytest.raises(bt.InputError, match="model_year"):
        make(stated, ss3=ss3)
    with pytest.raises(bt.InputError, match="model_year"):
        make(stated, ss3=ss3 | {"data": None})
    quarterly = make(stated, ss3=ss3 | {"model_year": "quarter"})
    assert chronic(quarterly) == pytest.approx(0.03, rel=0.03)
    assert any("ss3.par" in note for note in quarterly.notes)
    assert make(stated.replace(shedding=None), ss3=ss3).ss3 is not None


def test_a_season_of_three_months_needs_no_rescaling(stated, ss3):
    alter(ss3["data"], QUARTERS[0], ("2 6 6", "1 3"))
    for keys in ({}, {"model_year": "quarter"}):
        assert chronic(make(stated, ss3=ss3 | keys)) == pytest.approx(0.12, rel=0.03)
    with pytest.raises(bt.InputError, match="3 months"):
        make(stated, ss3=ss3 | {"model_year": "year"})


def test_a_season_mistaken_for_the_model_year_is_warned_of(stated, ss3):
    warnings = make(stated, ss3=ss3 | {"model_year": "half_year"}).warnings
    assert any("look like real ones" in warning for warning in warnings)


@pytest.mark.parametrize("line", ["1 2001 2 1 7", "1 2002 1 2 2"], ids=["own", "mirror's"])
def test_scaled_recaptures_are_not_scaled_again(stated, ss3, line):
    alter(ss3["data"], (line, line + ".4"))
    assert any("fractional recaptures" in one for one in make(stated, ss3=ss3).warnings)
    alter(ss3["control"], ("-5 5 0 0 1 6 2", "-5 15 10 10 1 6 -2"))
    for keys in ({}, {"control": None, "fleets": {1: "overall", 2: "overall"}}):
        with pytest.raises(bt.InputError, match="already scaled"):
            make(stated, ss3=ss3 | keys)
    insisted = make(stated, ss3=ss3 | {"recaptures_corrected": False})
    assert not any("scaled" in warning for warning in insisted.warnings)


def test_a_survey_between_catch_fleets(stated, ss3):
    alter(ss3["data"], ("1 -1 1 2 0 line", "3 1 1 2 0 index"), ("3 1 1 1 0", "1 -1 1 1 0"))
    assert any("must come first" in one for one in make(stated, ss3=ss3).warnings)
    for fleet in (2, 4):
        with pytest.raises(bt.InputError, match="must come first"):
            make(stated, ss3=ss3 | {"fleets": {fleet: "overall"}})


def test_a_fractional_age_and_the_default_overdispersion(stated, ss3):
    alter(ss3["data"], ("999 0 2 100", "999 0 2.75 100"))
    assert formats.read_ss3_data(ss3["data"]).releases.age[0] == 2
    lines = make(stated, ss3=ss3).ss3_block.splitlines()
    assert {line.split()[2] for line in lines if "overdispersion" in line} == {"2"}


def test_lines_that_change_alike_are_shown_as_a_range(stated, ss3):
    for phase in (" 0 0 0 0", " -1001 0 0 0", " -1000 0 0 0"):
        line = f"99 0{phase} 0 0 0 0 # TG_loss_chronic"
        alter(ss3["control"], (line, "99 0 -4 0 0 0 0 0 0 0 # TG_loss_chronic"))
    alter(ss3["control"], ("-3 -3", "-9 -9"))
    shown = old_against_new(make(stated, ss3=ss3).ss3)
    assert shown[["number", "line"]].to_numpy().tolist() == [["1-4", "10-13"], ["1", "18"]]
