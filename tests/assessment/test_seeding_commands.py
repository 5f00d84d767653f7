"""The commands that analyse seeding and plan more."""

import pandas as pd
import pytest


def test_seeding_of_a_study(command, tmp_path):
    status, _ = command("seeding", "hoyle-2011", "--seed", 1, "--out", tmp_path)
    assert status == 0
    assert pd.read_csv(tmp_path / "deviance.csv").chi_square[1] == pytest.approx(7.2051, abs=1e-4)
    assert set(pd.read_csv(tmp_path / "rates.csv").by) == {"flag", "tag_type"}
    assert len(pd.read_csv(tmp_path / "weighted_rates.csv")) == 6


def test_seeding_of_a_table_never_overwrites_it(command, tmp_path):
    table, text = tmp_path / "rates.csv", "port,seeded,returned\n[b]A,16,0\nB,5,5\n"
    table.write_text(text)
    status, printed = command("seeding", table, "--by", "port", "--out", tmp_path / "out")
    assert (status, "[b]A 16 0 0 0 0.206" in printed) == (0, True)
    status, printed = command("seeding", table, "--out", tmp_path)
    assert (status, "would overwrite" in printed, table.read_text()) == (2, True, text)


def test_design_spends_the_budget(command, tmp_path):
    budget = "--trips", 12, "--tags-per-trip", 25, "--out", tmp_path
    assert command("seeding-design", "hoyle-2011", *budget)[0] == 0
    assert pd.read_csv(tmp_path / "allocation.csv").trips.sum() == 12
    assert len(pd.read_csv(tmp_path / "expected_se.csv")) == 13 * 6
    assert (tmp_path / "expected_se.png").exists()
    status, printed = command("seeding-design", "hampton-1992", *budget)
    assert (status, "Add [priors.seeding]" in printed) == (2, True)
