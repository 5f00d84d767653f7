import math

import pandas as pd
import pytest

import bayestag as bt
from bayestag.core.weights import information_weights
from bayestag.study import worked_studies

dt = bt.double_tagging


def test_gears_of_the_albacore_study():
    gears = pd.DataFrame({"gear": ["jig", "bait"], "two_tags": [10, 22], "one_tag": [5, 5]})
    result = dt.homogeneity_test(gears, "gear")
    row = result.table.iloc[0]
    assert (row.chi_square, row.df) == pytest.approx((1.167, 1), abs=5e-4)
    assert row.p_value == pytest.approx(math.erfc((row.chi_square / 2) ** 0.5))
    assert "1 of 4 expected counts" in repr(result)
    for table in (gears[:1], gears.assign(one_tag=0)):
        with pytest.raises(bt.InputError, match="two or more groups"):
            dt.homogeneity_test(table, "gear")


def test_primary_against_companion():
    left = pd.DataFrame({"retained": ["both", "primary", "companion"], "count": [457, 29, 39]})
    row = dt.position_test(left).table.set_index("position").loc["primary"]
    assert (row.kept, row.one_tag) == (29, 68)
    assert row.p_value == pytest.approx(0.275, abs=5e-4)


def test_positions_by_species():
    path = worked_studies()["gaertner-2015"] / "double_tags.csv"
    table = dt.position_test(path, by="species").table.set_index(["group", "position"])
    tail = sum(math.comb(51, count) for count in range(19)) / 2**51
    assert table.p_value["bigeye", "right"] == pytest.approx(2 * tail)
    assert table.kept.sum() == 329


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"tags": [1, 2]}, "which tag"),
        ({"retained": ["left", "right", "lfet"]}, "lfet"),
        ({"retained": ["both", "both"]}, "have none"),
    ],
)
def test_positions_that_cannot_be_tested(columns, message):
    with pytest.raises(bt.InputError, match=message):
        dt.position_test(pd.DataFrame(columns))


def test_correction_equalises_rates_when_all_loss_is_immediate():
    table = pd.DataFrame(
        {"tags": [1, 1, 2], "released": [1000, 3000, 1000], "returned": [40, 360, 96]}
    )
    rates = dt.return_rates(table, 0.2).table
    assert list(rates.corrected_rate) == pytest.approx([0.1, 0.1])
    assert list(rates.pooled_rate) == pytest.approx([0.1, 0.096])
    with pytest.raises(bt.InputError, match="row 2, column 'returned'"):
        dt.return_rates(table.assign(returned=[1, 3001, 1]), 0.2)
    with pytest.raises(bt.InputError, match="immediate_shedding"):
        dt.return_rates(table, 12)


def test_independence_bound_leaves_no_immediate_shedding():
    bound = dt.independence_bound(0.05861, 0.586)
    assert bound == pytest.approx(0.088, abs=5e-4)
    assert 0.586 / (bound * (1 - 0.586) + 0.586) == pytest.approx(1 - 0.05861)
    assert dt.independence_bound(0.2, 0.9) == dt.independence_bound(0, 1) == 1
    with pytest.raises(bt.InputError, match="reporting_rate"):
        dt.independence_bound(0.05, 58.6)


def test_information_weights():
    weights = information_weights([1e6, 1e6 + 2 * math.log(3), math.nan, math.inf])
    assert list(weights) == pytest.approx([0.75, 0.25, 0, 0])
    with pytest.raises(bt.InputError):
        information_weights([math.nan])
