"""Priors in assessment files, through Python and the command line."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayestag as bt
from bayestag import formats

STUDY = """
title = "<b>Made up</b> $x^$"
[reporting]
rate = {{ mean = 0.6, sd = 0.05 }}
[tagging_mortality]
immediate = 0.1
[priors]
releases_corrected = {corrected}
draws = 20000
[priors.mfcl]
ini = "v1003.ini"
tag = "small.tag"
groups = {{ {groups} }}
"""


def study(files, corrected="true", groups='"2" = "overall"'):
    (files / "study.toml").write_text(STUDY.format(corrected=corrected, groups=groups))
    return files


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def make(model, corrected, **keys):
    return bt.assessment_priors(model, releases_corrected=corrected, seed=1, draws=20_000, **keys)


def test_a_mapping_to_no_prior_names_its_line(files):
    path = study(files, groups='"2" = "overal"') / "study.toml"
    with pytest.raises(bt.InputError, match="overal") as caught:
        bt.assessment_priors(path)
    problem = caught.value.problems[0]
    assert problem.file == str(path)
    assert "overal" in path.read_text().splitlines()[problem.row - 1]


def test_the_command_writes_the_prior_into_a_copy(files, command, tmp_path):
    before, out = contents(study(files)), tmp_path / "out"
    status, printed = command("priors", files, "--seed", 1, "--out", out)
    assert status == 0
    assert contents(files) == before
    table = pd.read_csv(out / "priors.csv")
    assert list(table) == ["group", "mean", "se", "target", "penalty"]
    row = table.iloc[0]
    assert row.group == "overall"
    assert row["mean"] == pytest.approx(0.6, abs=4 * 0.05 / 20_000**0.5)
    old, new = (formats.read_ini(f / "v1003.ini", files / "small.tag") for f in (files, out))
    mapped = old.group == 2
    np.testing.assert_allclose(new.target, np.where(mapped, row.target, old.target), rtol=1e-5)
    np.testing.assert_allclose(new.penalty, np.where(mapped, row.penalty, old.penalty), rtol=1e-5)
    np.testing.assert_array_equal(new.start, old.start)
    assert f"62.5 -> {row.target:.6g}" in printed
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Made up" in report
    assert "<b>Made up" not in report


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ('"9" = "overall"', "no reporting group 9"),
        ('"2" = "overal"', "Did you mean 'overall'"),
        ('two = "overall"', "'two' is not a number"),
    ],
)
def test_a_bad_mapping_writes_nothing(files, command, tmp_path, groups, message):
    status, printed = command("priors", study(files, groups=groups), "--out", tmp_path / "out")
    assert (status, message in printed) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_cut_off_file_writes_nothing(files, command, tmp_path):
    ini = files / "v1003.ini"
    ini.write_bytes(ini.read_bytes().partition(b"50 50 200.0 1")[0])
    status, printed = command("priors", study(files), "--out", tmp_path / "out")
    assert status == 2
    assert re.search(r"row \d+.*tag_fish_rep penalty", printed)
    assert not (tmp_path / "out").exists()


def test_the_input_is_never_overwritten(files, command):
    before = contents(study(files))
    status, printed = command("priors", files, "--out", files / ".." / files.name)
    assert (status, "would overwrite" in printed) == (2, True)
    with pytest.raises(bt.InputError, match="would overwrite"):
        bt.assessment_priors(files).write(files)
    assert contents(files) == before


def test_fractional_releases_and_switched_off_groups_are_warned_of(files):
    warnings = " ".join(bt.assessment_priors(study(files, "false", '"3" = "overall"')).warnings)
    assert "fractional releases" in warnings
    assert "group 3 is switched off" in warnings
    warnings = " ".join(bt.assessment_priors(study(files)).warnings)
    assert "fractional releases" not in warnings
    assert "switched off" not in warnings


def test_without_a_mapping_the_copy_is_unchanged_and_says_so(files):
    priors = bt.assessment_priors(study(files, groups=""))
    assert priors.mfcl.content == (files / "v1003.ini").read_bytes()
    assert any("No reporting group is mapped" in warning for warning in priors.warnings)


def test_whole_releases_said_to_be_corrected_are_warned_of(files):
    tag = files / "small.tag"
    tag.write_text(tag.read_text().replace("0.75 9.95e+01", "1 99"))
    assert "whole number" in bt.assessment_priors(study(files)).warnings[0]


def test_a_keyword_changes_one_key_of_the_files_section(files):
    priors = bt.assessment_priors(study(files, groups='"1" = "overall"'), mfcl={"set_start": True})
    assert priors.mfcl.changes.new_start[0] == pytest.approx(priors.table["mean"][0], rel=1e-5)


def test_a_fixed_rate_has_no_penalty(files):
    model = bt.TagModel(reporting=bt.Reporting(rate=0.7))
    assert np.isnan(make(model, True).table.penalty[0])
    mfcl = {"ini": files / "v1003.ini", "tag": files / "small.tag", "groups": {1: "overall"}}
    with pytest.raises(bt.InputError, match="infinite"):
        make(model, True, mfcl=mfcl)


def test_reporting_groups_are_listed(files, command):
    status, printed = command("reporting-groups", files / "v1003.ini", files / "small.tag")
    assert status == 0
    assert "2 EARLY, LATE 3 4 yes 0.6 62.5 200 0.0500" in printed


@pytest.mark.parametrize("corrected", [False, True])
def test_stock_synthesis_counts_each_loss_once(files, stated, tmp_path, corrected):
    ss3 = {"control": files / "control.ss", "data": files / "data.ss", "fleets": {1: "overall"}}
    priors = make(stated, corrected, ss3=ss3)
    priors.write(tmp_path / "out")
    lines = formats.read_ss3_control(tmp_path / "out" / "control.ss").parameters
    lines = lines[lines.number == 1].set_index("parameter")
    rng, size = np.random.default_rng(2), 400_000
    kept = 0.9 * (1 - rng.beta(8.4, 131.6, size)) * (1 - rng.beta(9.9, 89.1, size))
    expected = {
        "TG_report_fleet": rng.beta(57, 38, size),
        "TG_loss_chronic": 12 * rng.gamma(25, 0.01 / 25, size),
    } | ({} if corrected else {"TG_loss_init": 1 - kept})
    for name, draws in expected.items():
        logits = special.logit(draws)
        assert lines.prior[name] == pytest.approx(logits.mean(), abs=4 * logits.std() / 20_000**0.5)
        assert lines.pr_sd[name] == pytest.approx(logits.std(), rel=4 / 20_000**0.5)
        assert f" {lines.prior[name]:.6g} {lines.pr_sd[name]:.6g} 6 " in priors.ss3_block
    assert (lines.prior["TG_loss_init"] == -2) == corrected
    assert any("also removes tags" in warning for warning in priors.warnings) == corrected
    assert (tmp_path / "out" / "ss3_tag_parameters.txt").read_text() == priors.ss3_block


@pytest.mark.parametrize(("name", "group"), [("skj2022", 26), ("bet2026", 17)])
def test_a_real_ini_changes_only_in_the_mapped_group(outside, stated, name, group):
    ini, tag = (outside / "mfcl" / f"{name}.{kind}" for kind in ("ini", "tag"))
    priors = make(stated, True, mfcl={"ini": ini, "tag": tag, "groups": {group: "overall"}})
    pairs = zip(ini.read_bytes().split(), priors.mfcl.content.split(), strict=True)
    changed = [float(new) for old, new in pairs if old != new]
    cells = int((formats.read_ini(ini, tag).group == group).sum())
    row = priors.table.iloc[0]
    assert changed == pytest.approx([row.target] * cells + [row.penalty] * cells, rel=1e-5)
