"""R's files. The bytes are written here, as R's serialisation format lays them out."""

import bz2
import contextlib
import gzip
import lzma
import struct
import tracemalloc

import numpy as np
import pytest
from tables.tagging_export import inputs

import bayestag as bt
from bayestag.core.errors import InputError
from bayestag.tables import read_table

NA, END = -(2**31), struct.pack(">i", 254)
START = b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300)


def word(text):
    raw = b"" if text is None else text.encode()
    return struct.pack(">ii", 9, -1 if text is None else len(raw)) + raw


def pairs(entries):
    nodes = (struct.pack(">ii", 0x402, 1) + word(name) + item for name, item in entries.items())
    return b"".join(nodes) + END


def vector(values, kind=None, **attributes):
    if isinstance(values[0], bytes):
        code, body = 19, b"".join(values)
    elif isinstance(values[0], str):
        code, body = 16, b"".join(map(word, values))
    else:
        code, form = (14, "d") if isinstance(values[0], float) else (13, "i")
        body = struct.pack(f">{len(values)}{form}", *values)
    attributes |= {"class": vector([kind])} if kind else {}
    head = struct.pack(">ii", code | 0x200 * bool(attributes), len(values))
    return head + body + (pairs(attributes) if attributes else b"")


def data_frame(**columns):
    return vector(list(columns.values()), "data.frame", names=vector(list(columns)))


# 2012-04-03 is day 15,433. In Auckland it began at noon, UTC, of the day before.
MIDNIGHT = [15432.5 * 86400, np.nan]
TAGS = data_frame(
    port=vector([2, NA], "factor", levels=vector(["Apia", "Nouméa"])),
    day=vector([15433.0, np.nan], "Date"),
    moment=vector(MIDNIGHT, "POSIXct", tzone=vector(["Pacific/Auckland"])),
    local=vector(MIDNIGHT, "POSIXct"),
    out=vector([2.0, 3.0], "difftime", units=vector(["weeks"])),
    tag=vector(["007", None]),
)


@pytest.fixture
def read(tmp_path):
    def run(data, name="tags", **keys):
        (tmp_path / "file").write_bytes(data)
        return read_table({"file": tmp_path / "file", **keys}, name)

    return run


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_factors_dates_and_missing_values(read, pack):
    table = read(pack(START + TAGS), time_zone="pacific/auckland")
    assert table.labels("port", blank=True).tolist() == ["Nouméa", ""]
    assert table.labels("tag", blank=True).tolist() == ["007", ""]
    assert table.numbers("out").tolist() == [14, 21]
    for name in ("day", "moment", "local"):
        assert [*map(str, table.dates(name, blank=True))] == ["2012-04-03", "NaT"]
    table.finish()


def test_a_time_with_no_zone_is_not_given_a_date(read):
    table = read(START + TAGS)
    table.dates("local", blank=True)
    with pytest.raises(InputError, match="time_zone"):
        table.finish()


def test_one_table_of_several(read):
    names = vector([vector(["2001", "2002"]), vector(["2001", "2002"])])
    matrix = vector([5, NA, 3, 7], dim=vector([2, 2]), dimnames=names)
    data = b"RDX2\n" + START + pairs({"releases": TAGS, "m": matrix, "n": vector([1])})
    assert read(data, "releases").has("port")
    table = read(data, object="m")
    assert (table.columns, table.numbers("2002").tolist()) == (
        ("2001", "2002", "row_names"),
        [3, 7],
    )
    with pytest.raises(InputError, match="Choose from: releases, m"):
        read(data)


def test_damage_is_refused(read):
    random, whole = np.random.default_rng(1), START + TAGS
    for _ in range(300):
        data = bytearray(whole[: random.integers(8, 3 * len(whole))])
        data[random.integers(6, len(data))] = random.integers(256)
        with contextlib.suppress(InputError):
            read(data)


def sequence(length):
    """Return 1:length in the short form in which R saves it."""
    kind = struct.pack(">ii", 2, 1) + word("compact_intseq") + END
    return struct.pack(">i", 238) + kind + vector([float(length), 1.0, 1.0]) + END


@pytest.mark.parametrize(
    "stated",
    [
        data_frame(a=sequence(2 * 10**9)),
        struct.pack(">ii", 14, 2 * 10**9),
        struct.pack(">ii", 16, 10**7) + word(""),
        struct.pack(">ii", 21, 2 * 10**9),
    ],
    ids=["sequence", "numbers", "strings", "byte code"],
)
def test_a_stated_size_is_refused_before_it_is_stored(read, stated):
    assert read(START + data_frame(a=sequence(3))).numbers("a").tolist() == [1, 2, 3]
    tracemalloc.start()
    with pytest.raises(InputError, match="limit"):
        read(START + stated)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_the_sturgeon_as_r_saved_them(outside):
    file = outside / "sturgeon_reward_tags.rds"
    assert len(read_table(file, "fish")) == 21_615
    fish = {
        "file": file,
        "columns": {"release_date": "RelDate", "recapture_date": "RetDate", "reward": "TagVal"},
        "select": {"RelYear": {"min": 1998, "max": 2014}, "reward": [20, 50, 100]},
    }
    found, _ = inputs(axes=["reward"], fish=fish, impossible_dates="unplaced")
    cohorts, rows = found.releases.frame, found.returns.frame
    back = cohorts.unplaced + np.bincount(rows.cohort, rows.returned, len(cohorts))
    totals = cohorts.assign(back=back).groupby("reward")[["back", "released"]].sum()
    assert totals.T.to_dict("list") == {"20": [192, 2183], "50": [296, 2177], "100": [389, 2181]}


def test_the_carp_as_r_saved_them(outside):
    data = {
        "file": outside / "carptags.rda",
        "columns": {"release_date": "release", "recapture_date": "date"},
        "codes": {"release": {1: "2012-01-02", 2: "2012-01-03"}},
    }
    model = bt.TagModel(shedding=bt.Shedding(data), time_unit="year")
    assert model.tables().rows.tolist() == [803]
    assert model.parts["shedding"].returns[["two_tags", "one_tag"]].sum().tolist() == [383, 23]
