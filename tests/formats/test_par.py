"""MULTIFAN-CL's .par file, and the corrected copy of its .tag file."""

import re

import numpy as np
import pytest

from bayestag import formats
from bayestag.core.errors import InputError
from bayestag.formats.mfcl_par import read_run
from bayestag.formats.ranges import as_ranges

WHOLE = ("0.75 9.95e+01", "10 90")


@pytest.fixture(scope="module")
def tag(made_up):
    return formats.read_tag(made_up / "small.tag")


@pytest.fixture(scope="module")
def par(made_up, tag):
    return formats.read_par(made_up / "small.par", tag)


def test_the_flags_are_the_present_ones_and_not_their_history(par):
    assert (par.version, par.upper_bound, par.priors_on, par.shedding_on) == (
        1065,
        0.9,
        True,
        False,
    )
    assert list(par.mixing_periods) == [0, 3, 1]


def test_fitted_rates_are_listed_beside_their_priors(par):
    table = formats.reporting_groups(par)
    assert list(table.fitted.round(3)) == [0.9, 0.412, 0, 0.001, 0]
    assert list(table.on_bound) == [True, False, False, True, False]
    assert table.loc[1, ["mean", "se"]].tolist() == [0.625, 0.05]


def test_only_the_intended_numbers_change(par, changed_words):
    before = par.path.read_bytes()
    assert formats.edit_par(par, {}).content == before
    assert formats.edit_par(par, {2: (0.625, 0.05)}).content == before
    copy = formats.edit_par(par, {4: (0.95, 0.1)}, shed_rate=0.03)
    words = [(float(old), new) for _, old, new in changed_words(before, copy.content)]
    assert words == [(0, "0.03")] * 3 + [(70, "95")] * 4
    warnings = " ".join(copy.warnings)
    assert "flag 360 is off" in warnings
    assert "bounds of 0.001 to 0.9" in warnings


def test_priors_that_are_switched_off_are_warned_of(altered, tag):
    par = formats.read_par(altered("small.par", (" 1 0 0\n\n", " 0 0 0\n\n")), tag)
    assert "flag 198 is off" in formats.edit_par(par, {}).warnings[0]


def test_without_headers_the_frq_gives_the_sizes(par, made_up, tag, tmp_path):
    (bare := tmp_path / "bare.par").write_bytes(re.sub(rb"#.*", b"", par.path.read_bytes()))
    with pytest.raises(InputError, match=r"give the \.frq"):
        formats.read_par(bare, tag)
    again = formats.read_par(bare, tag, made_up / "small.frq")
    np.testing.assert_array_equal(again.target, par.target)


@pytest.mark.parametrize(
    ("old", "new", "block", "line"),
    [
        (" 90 0", " 90", "parest_flags", 3),
        (" 90 0", " 190 0", "parest_flags", 3),
        (" 3 0 0 0 0 0 0 0 0 0\n", "", "tag flags", 16),
        (" 3 0 0", " -3 0 0", "tag flags", 17),
        ("4.12345678901234e-01", "nan", "tag fish rep", 24),
        (" 4 4 2 5", " 4 4 2 7", "tag fish rep group flags", 33),
        (" 50 50 2.0", " 50 2.0", "tag_fish_rep penalty", 45),
        ("2.00000000000000e-01", "-nan", "percent maturity", 52),
    ],
)
def test_damage_names_its_block_and_line(altered, tag, old, new, block, line):
    with pytest.raises(InputError, match=f"small.par, row {line}: Block '{block}'"):
        formats.read_par(altered("small.par", (old, new)), tag)


def test_a_cut_at_any_line_is_refused(par, tag, tmp_path):
    lines = par.path.read_bytes().splitlines(keepends=True)
    # Files of older versions end before the history, so a cut just there cannot be seen.
    for count in set(range(len(lines))) - {lines.index(b"# Historical_flags\n")}:
        (tmp_path / "cut.par").write_bytes(b"".join(lines[:count]))
        with pytest.raises(InputError, match=r"row \d+: Block '"):
            formats.read_par(tmp_path / "cut.par", tag)


def test_files_of_two_runs_are_refused(made_up, altered, tag, tmp_path):
    (tmp_path / "one.tag").write_text("1 30 1 10  0  1 2001 2 100")
    with pytest.raises(InputError, match="row 16: Block 'tag flags'"):
        formats.read_par(made_up / "small.par", tmp_path / "one.tag")
    regrouped = altered("small.par", (" 4 4 2 3\n 4 4 2 5", " 4 4 2 5\n 4 4 2 3"))
    with pytest.raises(InputError, match="row 32: Block 'tag fish rep group flags'"):
        read_run(made_up / "v1003.ini", regrouped, tag, None)


def test_ungrouped_cells_each_have_a_rate(altered, tag, changed_words):
    rows = ("1 1 2 3", "1 1 2 3", "4 4 2 3", "4 4 2 5")
    ini = formats.read_ini(altered("v1007_crlf.ini", *((row, "0 0 0 0") for row in rows)), tag)
    assert list(formats.reporting_groups(ini).returns[:3]) == [6, 0, 4]
    copy = formats.edit_ini(ini, {3: (0.4, 0.1)})
    assert [new for *_, new in changed_words(ini.path.read_bytes(), copy.content)] == ["40", "50"]
    assert "-makepar" in copy.notes[0]


def test_a_recapture_before_release_will_stop_the_program(altered):
    tag = formats.read_tag(altered("small.tag", ("30 1 2001 5 2", "30 1 2000 5 2")))
    assert "MULTIFAN-CL will stop" in tag.warnings[0]


@pytest.mark.parametrize("factors", [[0.85, 0.5, 0.9], 0.8])
def test_releases_are_corrected_once(altered, tag, tmp_path, changed_words, factors):
    with pytest.raises(InputError, match=r"row 8: .*twice"):
        formats.correct_releases(tag, factors)
    whole = formats.read_tag(altered("small.tag", WHOLE))
    copy = formats.correct_releases(whole, factors)
    body = copy.content[: copy.content.rindex(b"#")]
    new = [float(word) for *_, word in changed_words(whole.path.read_bytes(), body)]
    assert new == pytest.approx([10, 90, 10, 20, 40, 10] * np.broadcast_to(factors, 3).repeat(2))
    copy.write(tmp_path / "new.tag")
    # At 0.8 every corrected number is still whole.
    with pytest.raises(InputError, match="twice"):
        formats.correct_releases(formats.read_tag(tmp_path / "new.tag"), factors)


def test_ranges():
    assert as_ranges([7, 1, 2, 3, 5, 6, 10, 11]) == "1-3, 5-7, 10, 11"
    assert as_ranges(range(0, 100, 2)).endswith("38 and 30 more")
