"""Other people's data, against independent fits. These skip where the data are absent."""

import pytest
from assessment_files import striped_bass

import bayestag as bt


def test_maryland_striped_bass(outside):
    fit = striped_bass(outside / "mfcl").fit("ml")
    rows = fit.summary().query("group != ''").groupby("quantity").estimate.agg(list)
    assert rows["natural_mortality"] == pytest.approx([0.4096, 0.1580, 0.7840, 0.5749], abs=1e-4)
    assert rows["selectivity"] == pytest.approx([0.6348, 0.7378, 1], abs=1e-4)
    fishing = fit.draws.period_fishing_mortality.sel(fished=["1991 / kept", "1991 / released"])
    assert fishing.values.ravel() == pytest.approx([0.1200, 0.1218], abs=1e-4)


def test_sturgeon_reward_tags(outside):
    fish = {
        "file": outside / "sturgeon_reward_tags.rds",
        "columns": {"release_date": "RelDate", "recapture_date": "RetDate", "reward": "TagVal"},
        "select": {"RelYear": {"min": 1998, "max": 2014}, "reward": [20, 50, 100]},
    }
    model = bt.TagModel(
        attrition=bt.Attrition(fish=fish, impossible_dates="unplaced", fishing="constant"),
        reporting=bt.Reporting(by="reward", groups={"100": 1}),
        time_unit="year",
    )
    rates = (
        model.fit("ml").summary().query("quantity == 'reporting_rate'").set_index("group").estimate
    )
    assert rates["20"] == pytest.approx(0.491, abs=0.041)
    assert rates["50"] == pytest.approx(0.761, abs=0.054)
