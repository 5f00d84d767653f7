import re

import numpy as np
import pytest

from bayestag.core.errors import InputError
from bayestag.formats import edit_ini, read_frq, read_ini, read_tag, reporting_groups

INIS = ["v1003.ini", "v1007_crlf.ini"]


@pytest.fixture
def tag(made_up):
    return read_tag(made_up / "small.tag")


@pytest.fixture
def ini(made_up, tag):
    return read_ini(made_up / "v1003.ini", tag)


def tag_with_groups(folder, groups):
    path = folder / "other.tag"
    path.write_text(f"{groups} 30 1 10\n" + "0 " * groups + "\n1 2001 2 10" * groups)
    return path


def test_tag_sums_lengths_and_repeated_lines(tag):
    assert tag.releases.to_numpy().tolist() == [
        [1, "EARLY", 1, 2001, 2, 100.25],
        [2, "EARLY", 2, 2001, 8, 30],
        [3, "LATE", 2, 2002, 2, 50],
    ]
    assert tag.recaptures.to_numpy().tolist() == [
        [1, 1, 2001, 5, 6],
        [1, 3, 2002, 11, 4],
        [3, 1, 2002, 2, 5],
        [3, 2, 2002, 8, 12],
    ]
    assert tag.fractional
    assert tag.warnings == []


def test_tag_without_programmes_fractions_or_recaptures(tmp_path):
    tag = read_tag(tag_with_groups(tmp_path, 2))
    assert tag.releases["programme"].tolist() == ["unnamed"] * 2
    assert not tag.fractional
    assert tag.recaptures.empty


def test_impossible_recaptures_are_kept_and_reported(altered):
    tag = read_tag(altered("small.tag", ("30 1 2002 2 5", "30 1 2001 11 55")))
    assert tag.recaptures["returned"].sum() == 77
    assert "55 recaptures dated before" in tag.warnings[0]
    assert "more recaptures than releases in release groups 3" in tag.warnings[1]


def test_frq(made_up, tag):
    frq = read_frq(made_up / "small.frq", tag)
    assert frq.fisheries.to_numpy().tolist() == [
        [1, 1, "weight", False],
        [2, 1, "numbers", False],
        [3, 2, "numbers", True],
        [4, 2, "weight", True],
    ]
    nan = np.nan
    np.testing.assert_array_equal(frq.records["catch"], [120.5, nan, 80, 7000, 500, 500, 1, 1])
    np.testing.assert_array_equal(frq.records["effort"], [30, 45, nan, nan, nan, nan, 0.8, 0.9])
    assert frq.records["month"].tolist() == [2, 5, 8, 2, 2, 5, 2, 5]


@pytest.mark.parametrize("name", INIS)
@pytest.mark.parametrize("with_frq", [False, True])
@pytest.mark.parametrize("form", ["as is", "no comments", "one line", "byte-order mark", "CR"])
def test_ini_is_a_stream_of_numbers(made_up, tmp_path, tag, name, with_frq, form):
    content = (made_up / name).read_bytes()
    bare = re.sub(rb"#.*", b"", content)
    content = {
        "as is": content,
        "no comments": bare,
        "one line": b" ".join(bare.split()),
        "byte-order mark": b"\xef\xbb\xbf# caf\xe9\n" + content,
        "CR": re.sub(rb"\r?\n", b"\r", content),
    }[form]
    (tmp_path / name).write_bytes(content)
    ini = read_ini(tmp_path / name, tag, made_up / "small.frq" if with_frq else None)
    assert ini.group.tolist() == [[1, 1, 2, 3], [1, 1, 2, 3], [4, 4, 2, 3], [4, 4, 2, 5]]
    assert ini.target[2].tolist() == [70, 70, 62.5, 50]
    assert ini.penalty[3].tolist() == [50, 50, 200, 0]
    if ini.version == 1007:
        assert ini.mixing_periods.tolist() == [2, 0, 1]
        assert ini.shed_rates.tolist() == [0, 0.01, 0]
    else:
        assert ini.mixing_periods is None and ini.shed_rates is None
    assert edit_ini(ini, {}).content == content
    assert edit_ini(ini, {2: (0.625, 0.05), 4: (0.7, 0.1)}).content == content


def test_version_1004_has_shed_rates_alone(altered, tag):
    swaps = ("1003", "1004"), ("# tag fish rep ", "# tagmort\n0 0 0.2\n# tag fish rep ")
    ini = read_ini(altered("v1003.ini", *swaps), tag)
    assert ini.shed_rates.tolist() == [0, 0, 0.2]
    assert ini.mixing_periods is None


def test_reporting_groups(ini):
    table = reporting_groups(ini)
    assert table.iloc[:, :8].to_numpy().tolist() == [
        [1, "EARLY", "1, 2", 6, True, 0.5, 50, 1],
        [2, "EARLY, LATE", "3", 4, True, 0.6, 62.5, 200],
        [3, "EARLY, LATE", "4", 0, False, 0, 50, 1],  # The first cell with a penalty counts.
        [4, "LATE", "1, 2", 17, True, 0.7, 70, 50],
        [5, "pooled", "4", 0, False, 0, 0, 0],
    ]
    np.testing.assert_allclose(table["se"], [0.5**0.5, 0.05, 0.5**0.5, 0.1, np.nan])


@pytest.mark.parametrize("name", INIS)
@pytest.mark.parametrize("set_start", [False, True])
def test_edit_changes_only_the_group(made_up, tag, changed_words, name, set_start):
    edit = edit_ini(read_ini(made_up / name, tag), {4: (0.4321, 0.02)}, set_start=set_start)
    words = [change[1:] for change in changed_words((made_up / name).read_bytes(), edit.content)]
    start = [("0.7", "0.4321")] * 4 * set_start
    assert words == start + [("7.000e+01", "43.21")] * 4 + [("50", "1250")] * 4
    assert edit.changes.to_numpy().tolist() == [
        [4, "LATE", "1, 2", 17, 70, 43.21, 50, 1250, 0.7, 0.4321 if set_start else 0.7]
    ]
    assert len(edit.warnings) == 1
    assert "group 3 has unequal targets (0, 50)" in edit.warnings[0]


def test_edit_warns(ini):
    said = " ".join(edit_ini(ini, {3: (0.5, 0.1), 1: (0.95, 0.1)}, upper_bound=0.9).warnings)
    assert "group 3 is switched off" in said
    assert "start value of reporting group 3, 0, is outside" in said
    assert "prior mean of reporting group 1, 0.95, is outside" in said
    assert "start value of reporting group 1" not in said


@pytest.mark.parametrize(
    "priors",
    [{6: (0.5, 0.1)}, {"1": (0.5, 0.1)}, {1: (50, 0.1)}, {1: (0.5, 0)}, {1: (np.nan, 0.1)}],
)
def test_bad_priors_are_refused(ini, priors):
    with pytest.raises(InputError, match="reporting group"):
        edit_ini(ini, priors)


def test_copy_never_overwrites_its_source(altered, tag, tmp_path):
    source = altered("v1007_crlf.ini")
    before = source.read_bytes()
    edit = edit_ini(read_ini(source, tag), {1: (0.3, 0.1)})
    with pytest.raises(InputError, match="overwrite"):
        edit.write(tmp_path / ".." / tmp_path.name / source.name)
    edit.write(tmp_path / "new" / "copy.ini")
    assert source.read_bytes() == before != edit.content
    assert (tmp_path / "new" / "copy.ini").read_bytes() == edit.content


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "message"),
    [
        ("v1003.ini", "1003", "1008", 3, "'ini version number': version 1008 is unknown"),
        ("v1003.ini", "1003", "1004", 8, "'tag shed rate': it holds 0 numbers"),
        ("v1007_crlf.ini", "1007", "1003", 14, "'tag fish rep': this is not where"),
        ("v1003.ini", "4 4 2 5", "4 4 2 6", 18, "group flags.*no group 5"),
        ("v1003.ini", "0.7 0.7", "0.7 0.8", 11, "'tag fish rep': reporting group 4 has 0.8"),
        ("v1003.ini", "1 1 1 0", "1 0 1 0", 20, "active flags': reporting group 1"),
        ("v1003.ini", "  50\n", "\n", 25, "target': it holds 15 numbers"),
        ("v1003.ini", "200.0 1", "200.0", 35, "penalty': it holds 15 numbers"),
        ("v1003.ini", "200.0 1", "200,0 1", 37, "penalty'.*'200,0'"),
        ("v1003.ini", "200.0 1", "nan 1", 37, "penalty'.*'nan'"),
        ("small.tag", "4 0 2", "4 0 1", 21, "release group 3': the file should end"),
        ("small.tag", "4 0 2", "3 0 2", 14, "'release group 2': the month"),
        ("small.tag", "4 0 2", "4 0 999999999999", 22, "release group 3': the file ends"),
        ("small.tag", "3 30 2", "3 30 999999999999", 22, "'release group 1': the file ends"),
        ("small.frq", "4 0 6", "4 0 9", 2, "'header': version 9 allows several species"),
        ("small.frq", "4 0 6", "4 0 5", 2, "'header': version 5 is unknown"),
        ("small.frq", "2 4 1 3", "2 4 1 4", 2, "4 release groups, but small.tag has 3"),
        ("small.frq", "8 3 30", "999999999999 3 30", 29, "record 9 of .*the file ends"),
        ("small.frq", "8 3 30", "7 3 30", 29, "'fishery data': the file should end"),
        ("small.frq", "120.5", "-0.5", 21, "'catch', unless -1"),
        ("small.frq", "2.5 1 -1", "2.5 -1", 23, "'fishery data'"),
    ],
)
def test_errors_name_block_and_line(altered, tag, name, old, new, line, message):
    path = altered(name, (old, new))
    with pytest.raises(InputError, match=message) as caught:
        if name.endswith("tag"):
            read_tag(path)
        else:
            (read_frq if name.endswith("frq") else read_ini)(path, tag)
    assert (caught.value.problems[0].file, caught.value.problems[0].row) == (str(path), line)


def test_short_last_matrix_does_not_borrow_from_the_biology(altered, tag):
    swaps = ("1003", "1001"), ("200.0 1", "200.0"), ("# region_flags\n" + "0 " * 19 + "0", "")
    with pytest.raises(InputError, match="penalty': it is 1 numbers short"):
        read_ini(altered("v1003.ini", *swaps), tag)


@pytest.mark.parametrize("name", INIS)
@pytest.mark.parametrize("groups", [1, 2, 4, 7, 15])
@pytest.mark.parametrize("comments", [True, False])
def test_tag_of_another_run_is_refused(made_up, tmp_path, name, groups, comments):
    # 1, 7 and 15 groups divide the matrices evenly.
    content = (made_up / name).read_bytes()
    (tmp_path / name).write_bytes(content if comments else re.sub(rb"#.*", b"", content))
    with pytest.raises(InputError, match=r"row \d+: Block 'tag"):
        read_ini(tmp_path / name, tag_with_groups(tmp_path, groups))


def test_recapture_in_a_fishery_that_the_other_files_lack(made_up, altered):
    tag = read_tag(altered("small.tag", ("40 3 2002", "40 5 2002")))
    for read, name in ((read_ini, "v1003.ini"), (read_frq, "small.frq")):
        with pytest.raises(InputError, match=r"small.tag, row 14: .*fishery 5"):
            read(made_up / name, tag)


def test_missing_and_utf16_files(made_up, tmp_path):
    with pytest.raises(InputError, match="Could not read"):
        read_tag(tmp_path / "wide.tag")
    (tmp_path / "wide.tag").write_text((made_up / "small.tag").read_text(), encoding="utf-16")
    with pytest.raises(InputError, match="UTF-16"):
        read_tag(tmp_path / "wide.tag")
