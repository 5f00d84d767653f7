"""Drafting a study from a user's files, and showing what was understood of one."""

import pandas as pd
from tables.tagging_export import programme

import bayestag as bt


def test_a_draft_needs_only_what_it_asks_for(command, tmp_path):
    fish = programme(2)
    with pd.ExcelWriter(tmp_path / "export.xlsx") as book:
        back = fish.dropna()[["tag", "recapture_date", "fleet"]]
        back.set_axis(["Tag No.", "Date caught", "Gear"], axis=1).to_excel(book, sheet_name="In")
        out = fish[["tag", "release_date"]].set_axis(["TagID", "RelDate"], axis=1)
        out.to_excel(book, sheet_name="Out", index=False)
    (tmp_path / "staff.csv").write_text("name,boat\nAna,Tiare\n")
    assert command("new", "mine", "--from-files", "export.xlsx", "staff.csv")[0] == 0
    text = (study := tmp_path / "mine" / "study.toml").read_text()
    assert text.count("# NEEDED") == 2
    assert "staff.csv is not used" in text
    assert command("check", "mine")[0] == 2  # no reporting rate is assumed
    study.write_text(text.replace("# rate = ", "rate = "))
    facts = bt.read_study(study).model.describe().set_index("item").value
    assert facts["releases"].startswith("400 fish")
    assert facts["returns"].startswith(str(len(back)))


def test_a_draft_says_what_stops_it(command, tmp_path):
    (tmp_path / "a.csv").write_text("Release date,Recapture date\n1/2/2001,3/4/2002\n1/2/2001,\n")
    (tmp_path / "b.dat").write_text("1 L 0.5\n2 R 0.7\n")
    status, printed = command("new", "mine", "--from-files", "a.csv", "b.dat")
    assert status == 0
    assert "date_order" in printed
    assert "b.dat, row 1" in printed
    assert command("new", "other", "--from-files", "absent.csv")[0] == 2
    assert not (tmp_path / "other").exists()


def test_check_shows_a_study_that_has_only_priors(command, tmp_path):
    (tmp_path / "s.csv").write_text("flag,seeded,returned\nA,30,20\nA,25,11\nB,40,9\nB,20,8\n")
    (tmp_path / "study.toml").write_text(
        '[priors]\nreleases_corrected = true\n[priors.seeding]\ndata = "s.csv"\nformula = "flag"\n'
    )
    status, printed = command("check", ".")
    assert status == 0
    assert "s.csv: 4 rows, 115 seeded, 48 returned" in printed
    assert "tagging_mortality" not in printed
