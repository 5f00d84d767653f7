"""The spatial experiment against the paper, a plain time-stepping oracle and closed forms."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayestag as bt
from bayestag.classical.spatial import Experiment
from bayestag.cli import app
from bayestag.papers import hampton_1992_spatial
from bayestag.report.plots import spatial_bias

SMALL = {
    "south": 0,
    "north": 6,
    "west": 176,
    "east": -174,
    "cell": 2,
    "diffusion": 1.5,
    "months": 12,
    "areas": [{"south": 0, "north": 2, "west": -180, "east": -176, "fishing_mortality": 0.3}],
    "sites": [{"latitude": 5, "longitude": 179, "released": 5000}],
}


@pytest.fixture(scope="module")
def both():
    return Experiment().bias([0, 2, 4, 6])


def wide(table, column="relative_bias"):
    return table.pivot(index="mixing_periods", columns="quantity", values=column)


def test_printed_catches():
    rows = list(hampton_1992_spatial.rows(1))
    assert [round(row.computed) for row in rows[:3]] == [5160, 28694, 33854]
    assert Experiment().truth()["fishing_mortality"] == pytest.approx(0.0171, abs=5e-5)


def test_with_all_releases_the_bias_is_positive_and_fades(both):
    bias = wide(both)
    assert both.converged.all()
    assert (bias[["fishing_mortality", "natural_mortality"]] > 0).all().all()
    assert (bias[["population", "recruitment"]] < 0).all().all()
    assert (bias.abs().diff().dropna() < 0).all().all()
    assert bias.fishing_mortality[6] < bias.fishing_mortality[0] / 10
    # From a separate program, to three figures.
    fishing = wide(both, "estimate").fishing_mortality
    assert list(fishing) == pytest.approx([0.0266, 0.0198, 0.0184, 0.0178], rel=0.005)


def test_with_low_f_releases_the_bias_is_negative_and_persists():
    table = Experiment(sites=Experiment().sites[2:]).bias([0, 2, 4, 6])
    assert (wide(table).fishing_mortality < -0.1).all()
    fishing = wide(table, "estimate").fishing_mortality
    assert list(fishing) == pytest.approx([0.0150, 0.0150, 0.0151, 0.0153], abs=5e-5)


def test_uniform_fishing_has_no_bias():
    assert Experiment(areas=[]).bias([0, 3]).relative_bias.abs().max() < 1e-4


def test_returns_agree_with_small_time_steps():
    fishing, fish, steps = np.full((3, 5), 0.015), np.zeros((3, 5)), 1000
    fishing[0, 2:4], fish[2, 1] = 0.3, 1
    caught = np.zeros(12)
    for step in range(12 * steps):
        edged = np.pad(fish, 1, mode="edge")
        around = edged[:-2, 1:-1] + edged[2:, 1:-1] + edged[1:-1, :-2] + edged[1:-1, 2:]
        caught[step // steps] += (fishing * fish).sum() / steps
        fish = fish + (1.5 / 2**2 * (around - 4 * fish) - (fishing + 0.1) * fish) / steps
    assert Experiment(**SMALL).return_probabilities()[0] == pytest.approx(caught, rel=1e-3)


def test_random_returns_scatter_about_the_expected_and_are_labelled():
    experiment = Experiment(**SMALL)
    chance, replicates = experiment.return_probabilities()[0], 100
    drawn = np.array([experiment.tables(seed)["returns"].returned for seed in range(replicates)])
    scores = (drawn - 5000 * chance) / np.sqrt(5000 * chance * (1 - chance))
    assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(replicates)
    assert scores.std() == pytest.approx(1, abs=4 / np.sqrt(2 * scores.size))
    for seed in (None, 0):
        assert all(
            t.source.str.startswith("simulated").all() for t in experiment.tables(seed).values()
        )


def test_plot_draws_each_bias(both):
    figure = spatial_bias(both)
    assert "simulated" in figure.get_suptitle()
    assert list(figure.axes[1].lines[1].get_ydata()) == list(100 * wide(both).fishing_mortality)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cell": 3}, "whole cells"),
        ({"north": -20}, "not above south"),
        ({"sites": [{"latitude": 0, "longitude": 100, "released": 5}]}, "Site 1 .* off the grid"),
        ({"sites": [{"lat": 0, "longitude": 130, "released": 5}]}, "Did you mean 'latitude'"),
        ({"areas": Experiment().areas[:1] * 2}, "Area 2 overlaps"),
        ({"areas": [dict(Experiment().areas[0], west=139, east=134)]}, "Area 1"),
        ({"east": 160}, "Area 2"),
        ({"areas": [], "fishing_mortality": 0}, "No cell is fished"),
        ({"diffusion": 14400}, "too many cells"),
    ],
)
def test_bad_settings(keys, message):
    with pytest.raises(bt.InputError, match=message):
        Experiment(**keys)


def test_too_long_a_mixing_period():
    with pytest.raises(bt.InputError, match="from 0 to 34"):
        Experiment().bias([35])


def test_command(tmp_path):
    (tmp_path / "grid.toml").write_text("[spatial]\nmonths = 24\nareas = []\n")
    words = ["spatial", str(tmp_path / "grid.toml"), "--mixing-periods", "0,2", "--seed", "1"]
    done = CliRunner().invoke(app, [*words, "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    table = pd.read_csv(tmp_path / "bias.csv")
    assert (table.lower < table.estimate).all()
    assert len(pd.read_csv(tmp_path / "simulated_returns.csv")) == 24
    assert (tmp_path / "bias.png").read_bytes().startswith(b"\x89PNG")
