"""One study gives one answer in any form, and no form ends in a traceback."""

import contextlib

import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from tables.tagging_export import cells, expected_cells, inputs, programme

import bayestag as bt
from bayestag.core.errors import InputError
from bayestag.tables import read_table

seeded = settings(derandomize=True, database=None, deadline=None)
MONTHS = {"month": 1, "quarter": 3, "year": 12}
LABELS = {
    "2019-07": ("month", "{0:%Y-%m}"),
    "07-2019": ("month", "{0:%m-%Y}"),
    "201907": ("month", "{0:%Y%m}"),
    "Jul 2019": ("month", "{0:%b %Y}"),
    "2019Q3": ("quarter", "{0.year}Q{0.quarter}"),
    "20193": ("quarter", "{0.year}{0.quarter}"),
    "Q3 2019": ("quarter", "Q{0.quarter} {0.year}"),
    "2019": ("year", "{0.year}"),
    "2019/20": ("year", "{0.year}/{1}"),
}


def counted(fish, form):
    def label(day):
        return form.format(day, day.year - 1999)

    back = fish.dropna()
    rows = {
        "release_period": back.release_date.map(label),
        "period": back.recapture_date.map(label),
    }
    releases = fish.release_date.map(label).rename("period").value_counts().rename("released")
    returns = pd.DataFrame(rows).assign(fleet=back.fleet).value_counts().rename("returned")
    return releases.reset_index(), returns.reset_index()


@pytest.mark.parametrize("first", LABELS)
def test_periods_however_they_are_written(first):
    (unit, form), fish = LABELS[first], programme(len(first))
    releases, returns = counted(fish, form)
    found, _ = inputs(unit, releases=releases, returns=returns)
    assert cells(found) == expected_cells(fish, MONTHS[unit])
    start = found.releases.frame.period.min()
    assert str(found.periods.label(start)) == first
    assert found.periods.number(first, "last_period") == start


@settings(seeded, max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(list(MONTHS)))
def test_every_layout(tmp_path_factory, seed, unit):
    folder, fish = tmp_path_factory.mktemp("forms"), programme(seed, 150)
    back = fish.dropna().sample(frac=1, random_state=seed)
    out = fish[["tag", "release_date"]].set_axis(["tag", "date"], axis=1)
    caught = back[["tag", "recapture_date", "fleet"]].set_axis(["tag", "date", "fleet"], axis=1)
    untidy = caught.assign(
        tag=" ab " + caught.tag.str[2:], fleet=caught.fleet.map({"PS": 1, "LL": 2})
    )
    untidy.to_csv(folder / "b.dat", sep="\t", header=False, index=False, date_format="%d/%m/%Y")
    others = out.assign(tag="Y" + out.tag, species="yft")
    both = pd.concat([out.assign(species="SKJ"), others], ignore_index=True)
    rdata.write_rds(folder / "a.rds", both.astype(str).astype(object))

    def in_parts(days, prefix):
        return {f"{prefix}year": days.dt.year, f"{prefix}month": days.dt.month}

    forms = [
        {"fish": fish},
        {"fish": out, "recaptures": caught},
        {"releases": out, "returns": back},
        {
            "releases": pd.DataFrame({"tag": fish.tag, **in_parts(fish.release_date, "")}),
            "returns": back[["tag", "fleet"]].assign(
                **in_parts(back.release_date, "release_"), **in_parts(back.recapture_date, "")
            ),
        },
        {
            "fish": {"file": folder / "a.rds", "select": {"species": "skj"}},
            "recaptures": {
                "file": folder / "b.dat",
                "header": False,
                "date_order": "DMY",
                "columns": {"tag": 1, "date": 2, "fleet": 3},
                "codes": {"fleet": {1: "PS", 2: "LL"}},
            },
        },
    ]
    for keys in forms:
        assert cells(inputs(unit, **keys)[0]) == expected_cells(fish, MONTHS[unit])
    model = bt.TagModel(attrition=bt.Attrition(fishing="constant", **keys), time_unit=unit.title())
    stored = model.settings()["attrition"]["fish"]
    assert cells(inputs(unit, fish=stored)[0]) == expected_cells(fish, MONTHS[unit])


TIMES = st.sampled_from(
    [
        *("", "NA", "-", "0", "1", "2", "13", "2016", "2017", "2016/17", "2017/18", "2016/19"),
        *("2016-09", "201609", "201701", "2016Q4", "20171", "Sep-16", "2016-09-30", "3/4/2017"),
        *("1e9", "-5", "2016.5", "Total", "All", "99999999", "٢٠١٦", "²"),
    ]
)
UNITS = st.sampled_from(["day", *MONTHS])


@settings(seeded, max_examples=150)
@given(st.lists(st.tuples(TIMES, TIMES), min_size=1, max_size=3), UNITS, st.data())
def test_any_periods(rows, unit, data):
    word = data.draw(st.sampled_from(["period", "date", "year"]))
    returns = pd.DataFrame(rows, columns=[f"release_{word}", word]).assign(released=50, returned=2)
    keys = data.draw(
        st.sampled_from(
            [
                {"returns": returns},
                {"returns": returns, "start_date": "2016-03-01"},
                {"returns": returns, "catch": returns[[word]].assign(catch=5)},
                {
                    "fish": returns.iloc[:, :2].set_axis(
                        [f"release_{word}", f"recapture_{word}"], axis=1
                    )
                },
                {"matrix": returns.iloc[:, [0, 2]].assign(**dict.fromkeys(rows[0], 1))},
            ]
        )
    )
    with contextlib.suppress(InputError):
        inputs(unit, **keys)


TAGS = st.sampled_from(["", "NA", "a1", "A 1", "b2", "007", "7", "0", "-", "²"])
DATES = st.sampled_from(["2016-01-05", "2016-01-05", "2017-03-02", "2018-07-09", "", "2017"])
RECORDS = st.lists(st.tuples(TAGS, TAGS, DATES), min_size=1, max_size=5)


@settings(seeded, max_examples=120)
@given(RECORDS, RECORDS, st.booleans())
def test_any_two_files(released, caught, second):
    names = ["tag", "tag2" if second else "remark", "date"]
    source = {
        "frame": pd.DataFrame(released, columns=["tag", "tag2", "date"]),
        "recaptures": pd.DataFrame(caught, columns=names),
    }
    with contextlib.suppress(InputError):
        bt.TagModel(shedding=bt.Shedding(source))
    with contextlib.suppress(InputError):
        found, _ = inputs(fish=source)
        assert found.returns.frame.returned.sum() + found.unplaced.returned.sum() <= len(caught)


VALUES = st.recursive(
    st.sampled_from(["a", "b", "", 0, 1, 2.5, True, None, float("nan")]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["a", "b", "min", "1"]), inner, max_size=2)
    ),
    max_leaves=3,
)
KEYS = ["columns", "codes", "missing", "select", "exclude", "header", "recaptures", "time_zone"]


@settings(seeded, max_examples=150)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_keys(keys):

    with contextlib.suppress(InputError):
        read_table({"frame": pd.DataFrame({"a": [0, 1, 2.5], "b": ["a", "", "b"]}), **keys}, "tags")
