"""Seeding against Hampton (1997), Hoyle (2011) and the Atka mackerel study."""

import pandas as pd
import pytest
from scipy import stats

import bayestag as bt
from bayestag.papers import hampton_1997_seeding, hoyle_2011
from bayestag.study import worked_studies

STEELHEAD = {"CN": 0.5578, "MH": 0.6067, "NZ": 0.0631, "PG": 0.8297}
STEELHEAD |= {"PH": 0.9129, "TW": 0.5679, "US": 0.5907, "VU": 0.8}


def test_hamptons_tables_3_to_5():
    rows = {row.item: row for row in hampton_1997_seeding.rows(1)}
    tables = [row for item, row in rows.items() if item.startswith("Table")]
    assert len(tables) == 3 * (5 + 7 + 5)
    for row in tables:
        assert row.computed == pytest.approx(row.printed, abs=0.00051), row.item
    for among, alone, usual in [
        ("three species", 0.649, 0.296),
        ("1990 to 1994", 0.005, 0),
        ("1991 to 1994", 0.706, 0.038),
    ]:
        item = f"Seeding: P for {among}"
        assert rows[f"{item}, on returns alone"].computed == pytest.approx(alone, abs=0.0005)
        assert rows[f"{item}, contingency test"].computed == pytest.approx(usual, abs=0.0005)


def test_hoyles_glm():
    fit = bt.seeding.from_study("hoyle-2011", seed=1)
    tests = fit.deviance.loc[["flag", "tag_type"]]
    assert list(tests.deviance) == pytest.approx([168.863, 41.023], abs=0.0005)
    assert list(tests.chi_square) == pytest.approx([29.6585, 7.2051], abs=0.0005)
    assert list(tests.p_chi_square) == pytest.approx([0.00011, 0.00727], abs=5e-6)
    effect = fit.coefficients.loc["tag_type[T.steelhead]"]
    assert (effect.estimate, effect.sd / 5.6936**0.5) == pytest.approx((0.9662, 0.1554), abs=5e-5)
    assert dict(fit.predict().estimate[list(STEELHEAD)]) == pytest.approx(STEELHEAD, abs=5e-5)


def test_hoyles_rows():
    rows = {row.item: row for row in hoyle_2011.rows(1)}
    for row in (row for item, row in rows.items() if item.startswith("Table 2")):
        assert row.computed == pytest.approx(row.printed, rel=0.005), row.item
    limits = [rows[f"Tagging mortality, {end} limit"].computed for end in ("lower", "upper")]
    assert limits == pytest.approx([0.029, 0.158], abs=0.001)
    rttp = [rows[f"Table 5: RTTP {name}"].computed for name in ("mean", "SE")]
    assert rttp == pytest.approx([0.453, 0.040], abs=0.001)
    assert all(row.note for row in rows.values() if pd.isna(row.computed))


def test_the_contingency_test_is_scipys():
    table = pd.read_csv(worked_studies()["hoyle-2011"] / "seeding_by_location.csv")
    expected = stats.chi2_contingency([table.returned, table.seeded - table.returned])
    found = bt.seeding.rates(table, "location").tests.loc["contingency"]
    assert (found.chi_square, found.df) == pytest.approx((expected.statistic, expected.dof))


def test_atka_reporting(outside):
    atka = pd.read_csv(outside / "atka_inputs_and_fits.csv", index_col=0).loc["Seguam_no_RF"]
    fleets = ["charter", "fishery"]
    trials = pd.DataFrame(
        {
            "fleet": fleets,
            "seeded": [atka[f"{fleet}_seeded"] for fleet in fleets],
            "returned": [atka[f"{fleet}_found"] for fleet in fleets],
        }
    )
    exact = bt.seeding.rates(trials, "fleet").table.set_index("group").rate[fleets]
    glm = bt.seeding.regression(trials, "fleet", method="glm", stratum="fleet", dispersion=1)
    model = bt.TagModel(reporting=bt.Reporting(trials, by="fleet", pooling="separate"))
    joint = model.fit("ml").summary().query("quantity == 'reporting_rate'").set_index("group")
    for found in (exact, glm.predict().estimate[fleets], joint.estimate[fleets]):
        assert list(found) == pytest.approx([1808 / 1890, 1493 / 1909], abs=1e-5)
        # The archived rates come from a joint fit, in which the returns move them a little.
        assert list(found) == pytest.approx([atka.fit_cht_repr, atka.fit_fsh_repr], abs=5e-4)
