import re

import numpy as np
import pytest

from bayestag import formats
from bayestag.core.errors import InputError


@pytest.mark.parametrize(
    ("name", "version", "shape", "released", "returned", "groups", "prior", "records"),
    [
        ("skj2022", 1003, (329, 41), 383_387.00, 63_305, 37, (26, 66.7, 708), 6_951),
        ("bet2026", 1007, (99, 33), 30_267.95, 8_259, 31, (17, 51.21, 739.2), 7_449),
    ],
)
def test_mfcl(
    outside,
    tmp_path,
    changed_words,
    name,
    version,
    shape,
    released,
    returned,
    groups,
    prior,
    records,
):
    path = outside / "mfcl" / f"{name}.ini"
    ini = formats.read_ini(path, path.with_suffix(".tag"))
    frq = formats.read_frq(path.with_suffix(".frq"), ini.tag)
    table = formats.reporting_groups(ini).set_index("group")
    assert (ini.version, ini.group.shape, len(table)) == (version, shape, groups)
    assert (len(frq.fisheries), len(frq.records)) == (shape[1], records)
    assert ini.tag.releases["released"].sum() == pytest.approx(released, abs=0.005)
    assert ini.tag.recaptures["returned"].sum() == table["returns"].sum() == returned
    group, target, penalty = prior
    assert table.loc[group, ["target", "penalty"]].tolist() == [target, penalty]

    before = path.read_bytes()
    assert formats.edit_ini(ini, {}).content == before
    assert formats.edit_ini(ini, {group: (target / 100, (2 * penalty) ** -0.5)}).content == before
    edit = formats.edit_ini(ini, {group: (0.4, 0.05)})
    cells = int((ini.group == group).sum())
    words = [(float(old), new) for _, old, new in changed_words(before, edit.content)]
    assert words == [(target, "40")] * cells + [(penalty, "200")] * cells

    (tmp_path / "bare.ini").write_bytes(re.sub(rb"#.*", b"", edit.content))
    again = formats.read_ini(tmp_path / "bare.ini", ini.tag)
    np.testing.assert_array_equal(again.target, np.where(ini.group == group, 40, ini.target))
    np.testing.assert_array_equal(again.penalty, np.where(ini.group == group, 200, ini.penalty))


@pytest.mark.parametrize(("ini", "tag"), [("skj2022", "bet2026"), ("bet2026", "skj2022")])
def test_files_of_two_assessments_are_refused(outside, ini, tag):
    with pytest.raises(InputError, match=r"row \d+: Block 'tag f"):
        formats.read_ini(outside / "mfcl" / f"{ini}.ini", outside / "mfcl" / f"{tag}.tag")


def test_stock_synthesis(outside, changed_words):
    data = formats.read_ss3_data(outside / "ss3" / "data.ss")
    totals = len(data.releases), data.releases["released"].sum(), data.recaptures["returned"].sum()
    assert totals == (38, 4_442, 898)
    control = formats.read_ss3_control(outside / "ss3" / "control.ss", data)
    before = control.path.read_bytes()
    assert formats.edit_ss3_control(control, []).content == before
    edit = formats.edit_ss3_control(control, [formats.Ss3Prior("TG_report_fleet", 1, 0.2)], phase=3)
    words = changed_words(before, edit.content)
    assert words == [(627, "3", "1"), (627, "99", "0.2"), (627, "-4", "3")]


def test_the_skipjack_par(outside, changed_words):
    path = outside / "mfcl" / "skj2022.par"
    par, before = formats.read_par(path, path.with_suffix(".tag")), path.read_bytes()
    assert (par.upper_bound, par.priors_on, par.group.shape) == (0.9, True, (329, 41))
    assert list(np.bincount(par.mixing_periods)) == [84, 181, 22, 3, 38]
    assert formats.edit_par(par, {26: (0.667, 1416**-0.5)}).content == before
    words = changed_words(before, formats.edit_par(par, {26: (0.4, 0.05)}).content)
    cells = int((par.group == 26).sum())
    changes = [(round(float(old), 6), new) for _, old, new in words]
    assert changes == [(66.7, "40")] * cells + [(708, "200")] * cells


def test_the_skipjack_synthesis(outside, changed_words):
    data = formats.read_ss3_data(outside / "ss3" / "skj2022_data.ss")
    totals = data.releases["released"].sum().round(), data.recaptures["returned"].sum()
    assert (len(data.releases), *totals) == (2_041, 383_387, 63_305)
    control = formats.read_ss3_control(outside / "ss3" / "skj2022_control.ss", data)
    before = control.path.read_bytes()
    assert formats.edit_ss3_control(control, []).content == before
    edit = formats.edit_ss3_control(control, [formats.Ss3Prior("TG_report_fleet", 1, 0.2, (25,))])
    assert changed_words(before, edit.content) == [(6977, "-1.34289", "1"), (6977, "2", "0.2")]
