"""The rules by which recaptures are joined to releases."""

import io

import numpy as np
import pandas as pd
import pytest
from tables.tagging_export import inputs

import bayestag as bt
from bayestag.components.tagging_mortality.regression.options import RegressionKeys
from bayestag.components.tagging_mortality.regression.releases import read_releases
from bayestag.core.errors import InputError
from bayestag.tables import read_table
from bayestag.tables.double_tags import read_double_tags

FOUR = "tag,date\nA1,2001-03-01\nA2,2001-03-01\nA3,2001-03-01\nA4,2001-03-01\n"
TWO = "tag,date\nA1,2002-01-01\nA2,2003-01-01\n"


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def joined(releases, recaptures, **keys):
    table = read_table({"frame": frame(releases), "recaptures": frame(recaptures), **keys}, "fish")
    return table, "\n".join(table.notes)


@pytest.mark.parametrize(
    ("releases", "recaptures", "years", "note"),
    [
        ("", "Z9,2002-01-01\n", "2002 2003 NaT NaT", "match no release, 33.3% of all"),
        ("", "a 2,2001-06-01\n", "2002 2001 NaT NaT", "caught before: 1 (row 2)"),
        ("", "A2,\n", "2002 2003 NaT NaT", "caught before: 1 (row 3)"),
        ("", "A2,2003-01-01\n", "2002 2003 NaT NaT", "same fish and time: 1 (row 3)"),
        ("a1,2001-03-01\n", "", "2002 2003 NaT NaT", "repeat an earlier row: 1 (row 5)"),
        (",2001-03-01\n", "", "2002 2003 NaT NaT", "no tag number: 1 (row 5)"),
        ("A2,2002-05-01\n", "", "2002 NaT NaT NaT 2003", "share a tag number"),
        ("A2,2004-05-01\n", "", "2002 2003 NaT NaT NaT", "share a tag number"),
        ("A1,2002-01-01\n", "A1,2005-01-01\n", "2002 2003 NaT NaT 2005", "share a tag number"),
        ("0071,2001-03-01\n", "71,2004-01-01\n", "2002 2003 NaT NaT 2004", "leading zeros: 1"),
    ],
)
def test_each_rule_is_applied_and_counted(releases, recaptures, years, note):
    table, notes = joined(FOUR + releases, TWO + recaptures)
    found = table.dates("recapture_date", blank=True).astype("datetime64[Y]")
    assert " ".join(map(str, found)) == years
    assert table.counts("returned").tolist() == (~np.isnat(found)).tolist()
    assert note in notes


def test_files_that_mostly_do_not_match_are_refused():
    with pytest.raises(InputError, match=r"2 of 2 recaptures match no tag.*'B1'.*'A1'"):
        joined(FOUR, TWO.replace("A", "B"))


def test_recaptures_of_fish_not_selected_are_not_strays():
    releases = "tag,date,species\nA1,2001-03-01,yft\nA2,2001-03-01,yft\nA3,2001-03-01,skj\n"
    table, notes = joined(releases, TWO + "A3,2004-01-01\n", select={"species": "skj"})
    assert table.rows.tolist() == [3]
    assert "not selected: 2" in notes
    assert "match no release" not in notes


def test_a_bad_recapture_is_placed_in_its_own_file():
    with pytest.raises(InputError) as error:
        inputs(fish=frame(FOUR), recaptures=frame(TWO + "A4,2000-01-01\n"))
    (problem,) = error.value.problems
    assert (problem.file, problem.row, problem.column) == ("recaptures data frame", 3, "date")


def test_an_undated_recapture_is_noted_by_its_own_row():
    _, notes = inputs(fish=frame(FOUR), recaptures=frame(TWO + "A4,\n"))
    assert "In recaptures data frame: 1 returns have no recapture date (row 3)" in notes


def test_a_column_of_both_files_keeps_its_two_meanings():
    fish = frame(FOUR).assign(region="West", length=40, fleet="Charter")
    caught = frame(TWO).assign(region=["East", ""], length=90, fate=["Released", "kept"])
    found, _ = inputs(axes=["region", "length"], fish=fish, recaptures=caught)
    assert found.releases.frame[["region", "length"]].to_numpy().tolist() == [["West", 40]]
    placed = found.returns.frame[["fleet", "region", "fate"]]
    assert placed.to_numpy().tolist() == [["", "East", "released"]]
    assert found.unplaced.to_numpy().tolist() == [[0, "", "", "kept", 1]]


DOUBLE = "tag,tag2,date,tagger,event\n" + "".join(
    f"A{n},{f'B{n}' if n < 5 else ''},2001-01-01,{'xy'[n % 2]},1\n" for n in range(1, 8)
)


@pytest.mark.parametrize(
    "recaptures",
    [
        "tag,tag2,date\nB1,A1,2001-01-11\nA2,,2001-01-21\nB3,,2001-01-31\nA5,,2001-02-01\n",
        "tag,date\nA1,2001-01-11\nB1,2001-01-11\nA2,2001-01-21\nB3,2001-01-31\nA5,2001-02-01\n",
    ],
)
def test_the_same_two_files_serve_every_component(recaptures):
    rows, positions = read_double_tags(joined(DOUBLE, recaptures)[0], "day")
    assert positions == ["first", "second"]
    assert rows.drop(columns="group").to_numpy().tolist() == [
        [10, 1, 0, 0, 0],
        [20, 0, 1, 1, 0],
        [30, 0, 1, 0, 1],
    ]
    source = {"frame": frame(DOUBLE), "recaptures": frame(recaptures)}
    cohorts = inputs(fish=source)[0].releases.frame
    assert dict(zip(cohorts.tags, cohorts.released, strict=True)) == {1: 3, 2: 4}
    fish = read_releases(read_table(source, "releases"), RegressionKeys(releases=source))
    assert fish.totals(fish.labels["tagger"]).to_numpy().tolist() == [[3, 1], [4, 3]]


def test_one_column_of_tags_says_nothing_of_shedding():
    with pytest.raises(InputError, match="how many tags each fish came back with"):
        read_double_tags(joined(DOUBLE, TWO)[0], "day")


def test_a_filler_is_not_a_second_tag():
    with pytest.raises(InputError, match="missing = "):
        joined(DOUBLE.replace(",,", ",none,"), TWO)


def test_a_batch_under_one_tag_is_not_one_fish():
    with pytest.raises(InputError, match="'50' is not 1"):
        inputs(fish=frame(FOUR).assign(count=50), recaptures=frame(TWO))
    with pytest.raises(InputError, match="'0' is not 1"):
        inputs(fish=frame(FOUR), recaptures=frame(TWO).assign(returned=[1, 0]))


def test_recaptures_need_their_fish():
    with pytest.raises(InputError, match="with the key fish"):
        bt.TagModel(attrition=bt.Attrition(releases=frame(FOUR), recaptures=frame(TWO)))
