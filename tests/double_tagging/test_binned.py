import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayestag as bt
from bayestag.study import worked_studies

dt = bt.double_tagging
LAURS = worked_studies()["laurs-1976"]


def bins(time, two, one, **more):
    return pd.DataFrame({"time": time, "two_tags": two, "one_tag": one, **more})


@pytest.mark.parametrize(
    ("name", "rate", "kept", "souvenir_rate"),
    [("double_tags", 0.0976, 0.8776, 0.0876), ("double_tags_with_undated", 0.0858, 0.8779, 0.077)],
)
def test_albacore(name, rate, kept, souvenir_rate):
    line = dt.binned_regression(LAURS / f"{name}.csv", time_unit="year").table
    assert list(line.estimate) == pytest.approx([1 - kept, rate], abs=5e-5)
    assert list(line.unit) == ["proportion", "per year"]
    souvenirs = dt.souvenir_solution(LAURS / f"{name}.csv", time_unit="year").table.estimate
    assert souvenirs[0] == pytest.approx(souvenir_rate, abs=5e-5 if name == "double_tags" else 5e-4)
    assert souvenirs[1] == pytest.approx(0.782, abs=5e-4)


def test_regression_is_ordinary_least_squares():
    table = bins([1, 2, 4, 9], [90, 40, 33, 8], [9, 7, 12, 6])
    kept = 2 * table.two_tags / (table.one_tag + 2 * table.two_tags)
    line = stats.linregress(table.time, np.log(kept))
    found = dt.binned_regression(table, time_unit="month").table.estimate
    assert list(found) == pytest.approx([1 - np.exp(line.intercept), -line.slope])


@pytest.mark.parametrize("souvenirs", [False, True])
def test_simulated_truth_and_its_sd(souvenirs):
    rng, experiments, fish = np.random.default_rng(1), 300, 3000
    times = np.array([0.5, 3.0] if souvenirs else [0.5, 1.5, 3.0])
    kept = (1 if souvenirs else 0.9) * np.exp(-0.1 * times)
    whole = kept**2 * (0.8 if souvenirs else 1) / (1 - (1 - kept) ** 2)
    two = rng.binomial(fish, whole, (experiments, len(times))).ravel()
    run = np.repeat(np.arange(experiments), len(times))
    table = bins(np.tile(times, experiments), two, fish - two, run=run)
    method = dt.souvenir_solution if souvenirs else dt.binned_regression
    found = method(table, time_unit="year", by="run").table
    truth = {"immediate_shedding": 0.1, "shedding_rate": 0.1, "both_returned": 0.8}
    for quantity, own in found.groupby("quantity"):
        spread = own.estimate.std()
        assert own.estimate.mean() == pytest.approx(truth[quantity], abs=4 * spread / 300**0.5)
        assert own.sd.mean() == pytest.approx(spread, rel=4 / 600**0.5)


def test_proportion_lost_by_bin():
    days = [10, 30, 89, 90, 170, 400, np.nan]
    fish = pd.DataFrame({"days": days, "tags": [2, 2, 1, 2, 2, 1, 1]})
    result = dt.proportion_lost(fish, time_unit="day", bins=90)
    table = result.table
    assert list(table.start) == [0, 90, 360]
    assert list(table.time) == pytest.approx([43, 130, 400])
    assert list(table.lost) == pytest.approx([1 / 5, 0, 1])
    share = 1 - 0.025**0.5
    assert (table.lower[1], table.upper[1]) == pytest.approx((0, share / (2 - share)))
    assert "Left out 1 of 7 fish, which are undated" in repr(result)
    edged = dt.proportion_lost(fish, time_unit="year", bins=np.array([30, 90, 400]) / 365)
    assert list(edged.table.two_tags) == [1, 2]
    assert "Left out 2 of 7 fish, which fit no bin" in repr(edged)


def test_rows_counts_and_dates_agree():
    counts = pd.DataFrame({"days": [20, 300, 700], "two_tags": [30, 20, 9], "one_tag": [5, 6, 5]})
    long = counts.melt("days", value_name="count").assign(tags=[2, 2, 2, 1, 1, 1])
    fish = long.loc[long.index.repeat(long["count"]), ["days", "tags"]].reset_index(drop=True)
    start = pd.Timestamp("2006-01-15")
    ends = start + pd.to_timedelta(fish.days, "D")
    dated = fish[["tags"]].assign(release_date=start, recapture_date=ends)
    first, *others = (
        dt.binned_regression(one, time_unit="year", bins=0.5).table for one in (counts, fish, dated)
    )
    for other in others:
        pd.testing.assert_frame_equal(first, other)


def test_an_impossible_estimate_is_shown_and_flagged():
    result = dt.binned_regression(bins([1, 2], [50, 50], [20, 10]), time_unit="year")
    assert result.table.estimate[1] < 0
    assert "shedding_rate is outside its possible range" in repr(result)


@pytest.mark.parametrize(
    ("method", "table", "keys", "message"),
    [
        (dt.binned_regression, bins([1], [9], [2]), {}, 'one time bin(.|\n)*curve="immediate"'),
        (dt.binned_regression, bins([1, 2], [9, 9], [0, 0]), {}, "No tag was lost"),
        (dt.binned_regression, bins([1, 2], [9, 0], [1, 3]), {}, "time 2(.|\n)*wider bins"),
        (dt.souvenir_solution, bins([1, 2, 3], 9, 2), {}, "needs two"),
        (dt.souvenir_solution, bins([1, 2], 9, [3, 1]), {}, "lost fewer"),
        (dt.proportion_lost, bins(np.nan, [9], [2]), {}, "has a time at liberty"),
        (dt.proportion_lost, bins([1], 9, 2), {"bins": [3, 1]}, "does not describe bins"),
        (dt.proportion_lost, bins([1], 9, 2), {"bins": "wide"}, "does not describe bins"),
        (dt.proportion_lost, bins([1], 9, 2), {"bins": 0}, "does not describe bins"),
        (dt.proportion_lost, bins([1], 9, 2), {"time_unit": "years"}, "Did you mean 'year'"),
        (dt.proportion_lost, bins([1], 9, 2), {"by": "gear"}, "no column 'gear'"),
        (dt.proportion_lost, pd.DataFrame({"days": 1, "tags": [2, 3]}), {}, "row 2, column 'tags'"),
    ],
)
def test_refusals(method, table, keys, message):
    with pytest.raises(bt.InputError, match=message):
        method(table, **{"time_unit": "year"} | keys)


def test_names_stay_text_in_a_notebook():
    result = dt.proportion_lost(bins([1], 9, 2, gear="<b>jig</b>"), time_unit="day", by="gear")
    assert "&lt;b&gt;jig" in result._repr_html_()
