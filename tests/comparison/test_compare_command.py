"""The command and its report."""

import html
import sys

import pandas as pd
import pytest

import bayestag as bt
from bayestag.cli import main

NAMES = ["<script>", "=1+1", "$x_$", "Nouméa/東京"]


@pytest.fixture
def run(monkeypatch):
    def status(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayestag", "compare", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0

    return status


def test_a_study_is_compared_with_a_saved_fit(run, hampton_ml, tmp_path, capsys):
    dynamic = hampton_ml.model.replace(attrition={"population": "dynamic"})
    dynamic.fit("ml").save(tmp_path / "dynamic" / "fit.nc")
    out = tmp_path / "out"
    assert run("hampton-1992", tmp_path / "dynamic" / "fit.nc", "--out", out) == 0
    table = pd.read_csv(out / "comparison.csv")
    assert list(table.model) == ["hampton-1992", "dynamic"]
    assert list(table.log_likelihood) == pytest.approx([-807.508, -807.391], abs=1e-3)
    assert "keeps 'hampton-1992'" in " ".join(capsys.readouterr().out.split())
    page = html.unescape((out / "report.html").read_text(encoding="utf-8"))
    assert "keeps 'hampton-1992'" in page
    assert "Simulated data" not in page
    assert "average (BIC)" in set(pd.read_csv(out / "tables" / "estimates.csv").model)
    assert (out / "figures" / "ranking.png").is_file()


def test_bad_input_has_status_2_and_writes_nothing(run, tmp_path):
    assert run("hampton-1992", "--out", tmp_path / "out") == 2
    assert not (tmp_path / "out").exists()


def test_a_failed_fit_has_status_3_and_heads_the_report(run, tmp_path):
    trials = pd.DataFrame({"seeded": 50, "returned": [30, 35, 28]})
    model = bt.TagModel(reporting=bt.Reporting(trials))
    for name, draws in (("long", 1000), ("short", 100)):
        model.fit(seed=1, chains=2, draws=draws, progress=False).save(tmp_path / f"{name}.nc")
    assert run(tmp_path / "long.nc", tmp_path / "short.nc", "--out", tmp_path) == 3
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("short: effective draws") < page.index("Leaving out each")


@pytest.mark.filterwarnings("ignore:No installed font")
def test_names_stay_text(tmp_path):
    tables = [
        bt.simulate_double_tags([1] * 300, immediate=0.1, seed=seed).assign(tagger=name)
        for seed, name in enumerate(NAMES)
    ]
    shedding = bt.Shedding(pd.concat(tables), curve="immediate", by="tagger")
    grouped = bt.TagModel(shedding=shedding, title=NAMES[0])
    fits = [grouped.fit("ml"), grouped.replace(shedding={"by": None}).fit("ml")]
    result = bt.compare(dict(zip(NAMES, fits * 2, strict=True)))
    page = bt.write_report(result, tmp_path).read_text(encoding="utf-8")
    for text in (page, result._repr_html_()):
        assert "<script" not in text
        assert all(html.escape(name) in text for name in NAMES)
        assert "simulated" in text.lower()
    saved = pd.read_csv(tmp_path / "tables" / "estimates.csv")
    expected = {"'=1+1" if name == "=1+1" else name for name in NAMES}
    assert set(saved.group) == expected
    assert set(saved.model) > expected
    figure = bt.plots.model_estimates(result)
    assert r"\$x_\$" in [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert figure.legends[0].get_title().get_text() == "Simulated data"
