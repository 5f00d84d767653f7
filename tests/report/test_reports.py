"""Reports and figures as a reader meets them, in a browser where there is one."""

import dataclasses
import os
import re

import pandas as pd
import pytest
from report.headless import CHROMIUM, open_tab
from report.reading import drawn_texts, faults, words
from report.simulated_studies import simulated_study

import bayestag as bt
from bayestag.core.display import number
from bayestag.report import style, write_report
from bayestag.report.comparison_report import comparison_page

AWKWARD = ["<script>", "=1+1", "$x_$", "Nouméa/東京"]
# Whether 東京 can be drawn depends on the machine's fonts; the report says when it cannot.
pytestmark = pytest.mark.filterwarnings("ignore:No installed font")


@pytest.fixture(scope="module")
def crowded():
    fleets = AWKWARD + [f"Purse seine associated, region {number}" for number in range(36)]
    cohorts = AWKWARD + [f"Cruise {number}" for number in range(296)]
    rates = dict.fromkeys(fleets, 0.7)
    keys = {"title": "Simulated " + " ".join(AWKWARD), "reporting": bt.Reporting(groups=rates)}
    return simulated_study(cohorts, fleets, 6, 1, catch_unit="$x_$", **keys).fit("ml", seed=1)


@pytest.fixture(scope="module")
def reports(tmp_path_factory, skipjack_fit, hampton_ml, crowded):
    new, study = tmp_path_factory.mktemp, bt.read_study("hampton-1992")
    resampled = bt.bootstrap(hampton_ml.model, 30, seed=1, workers=1, progress=False)
    posterior = hampton_ml.model.fit(seed=1, draws=200, feedback=True, progress=False)
    beside = bt.compare_intervals(resampled, posterior, study.published)
    other = hampton_ml.model.replace(attrition={"population": "dynamic"}).fit("ml", seed=1)
    compared = bt.compare(hampton_ml, other, seed=1, replicates=0, progress=False)
    priors = bt.assessment_priors(study, releases_corrected=False, seed=1, progress=False)
    write_report(priors, folder := new("priors"))
    return {
        "run": bt.write_report(skipjack_fit, new("run")),
        "crowded": bt.write_report(crowded, new("crowded")),
        "bootstrap": bt.write_report(
            resampled, new("boot"), posterior=posterior, comparison=beside
        ),
        "priors": folder / "report.html",
        "compare": comparison_page(compared).write(new("compare")),
    }


def test_the_report_opens_with_the_answer_and_holds_what_repeats_it(reports, skipjack_fit):
    text, summary = words(reports["run"]), skipjack_fit.summary().query("group == ''")
    row = summary.set_index("quantity").loc["population"]
    answer = f"is {number(row.estimate)} tonnes ({number(row.lower)} to {number(row.upper)})"
    order = [answer, "Checks R-hat", "Figure 1.", "Table 1.", "Every prior", "seed 1 ", "pymc"]
    places = [text.replace("Checks ok", "Checks").index(part) for part in order]
    assert places == sorted(places)
    assert all(" ".join(note.split()) in text for note in skipjack_fit.notes)
    assert all(value in text for value in skipjack_fit.model.describe().value)
    assert reports["run"].stat().st_size < 5_000_000
    saved = pd.read_csv(reports["run"].parent / "tables" / "estimates.csv")
    assert list(saved.estimate) == pytest.approx(list(summary.estimate))


def test_every_file_that_a_report_names_is_there(reports):
    for report in reports.values():
        named = re.findall(r"(?:figures|tables)/[\w-]+\.(?:png|csv)", words(report))
        assert named and all((report.parent / name).stat().st_size for name in named)
    drawn = {path.stem for path in (reports["run"].parent / "figures").iterdir()}
    assert drawn >= {"retention", "reporting", "residuals", "pairs", "prior_posterior"}
    assert drawn >= {"prior_predictive", "prior_sensitivity", "through_time", "returns_by_cohort"}
    assert "published 0.174 (0.162 to 0.186)" in words(reports["bootstrap"])


def test_a_failed_check_comes_before_the_answer_and_is_on_the_figures(tmp_path):
    trials = pd.DataFrame({"port": ["a", "b"], "seeded": 50, "returned": [20, 30]})
    model = bt.TagModel(reporting=bt.Reporting(trials, by="port"))
    fit = model.fit(seed=1, draws=30, chains=2, progress=False)
    text = words(bt.write_report(fit, tmp_path))
    assert text.index("Do not rely on these results") < text.index("are reported")
    assert "The fit failed a check" in drawn_texts(bt.plots.reporting(fit))


@pytest.mark.parametrize(
    ("components", "method", "expected"),
    [
        ({"reporting": bt.Reporting(rate=0.5)}, "posterior", "50% (fixed) are reported"),
        ({"reporting": bt.Reporting(rate={"mean": 0.5, "sd": 0.1})}, "posterior", "no data of its"),
        ("gaertner-2015", "posterior", "Prior sensitivity by power scaling"),
        ("laurs-1976", "ml", "still attached"),
    ],
)
def test_a_model_without_attrition_has_a_report(tmp_path, components, method, expected):
    named = isinstance(components, str)
    model = bt.read_study(components).model if named else bt.TagModel(**components)
    fit = model.fit(method, seed=1, draws=300, progress=False)
    assert expected in words(bt.write_report(fit, tmp_path))


def test_no_label_is_clipped_or_overlaps_another(crowded, skipjack_fit):
    plots = bt.plots
    figures = [plots.returns(crowded, by) for by in ("cohort", "fleet", "period")]
    figures += [plot(crowded) for plot in (plots.residuals, plots.reporting, plots.through_time)]
    figures += [plot(skipjack_fit) for plot in (plots.pairs, plots.prior_posterior, plots.returns)]
    wide = ["recruitment", "throughput", "population", "reporting_rate", "natural_mortality"]
    figures.append(plots.pairs(skipjack_fit, wide))
    assert [faults(figure) for figure in figures] == [[]] * len(figures)
    figure, ax = style.subplots()
    ax.set_xticks(range(40), ["a long label"] * 40)
    assert faults(figure)


def test_awkward_names_stay_text(reports, crowded, tmp_path):
    report = reports["crowded"]
    assert "<script" not in report.read_text(encoding="utf-8") + crowded._repr_html_()
    assert "<script" not in crowded.model._repr_html_() + crowded.check()._repr_html_()
    assert crowded.title in words(report)
    saved = pd.read_csv(report.parent / "tables" / "returns_by_fleet.csv", encoding="utf-8-sig")
    assert set(saved.fleet) >= {"<script>", "'=1+1", "$x_$", "Nouméa/東京"}
    crowded.save(tmp_path / "fit.nc")
    loaded = bt.load(tmp_path / "fit.nc")
    assert loaded.title == crowded.title
    assert set(loaded.draws.fleet.values) & set(loaded.summary().group) >= set(AWKWARD)
    drawn = drawn_texts(bt.plots.returns(loaded, "fleet"))
    assert all(name in drawn for name in [*AWKWARD, "Simulated data"])
    assert "Simulated data" not in drawn_texts(
        bt.plots.through_time(dataclasses.replace(loaded, title="Real"))
    )


def test_a_plot_of_what_the_fit_lacks_is_refused(hampton_ml):
    for plot in (bt.plots.pairs, bt.plots.prior_posterior, bt.plots.reporting, bt.plots.intervals):
        with pytest.raises(bt.InputError):
            plot(hampton_ml)


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if CHROMIUM is None or os.name != "posix":
        pytest.skip("the browser tests need chromium on the PATH, on Linux or macOS")
    with open_tab(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.mark.parametrize("width", [1280, 390])
@pytest.mark.parametrize("kind", ["run", "crowded", "bootstrap", "priors", "compare"])
def test_a_report_loads_with_no_request_and_no_console_message(tab, reports, kind, width):
    assert tab.open(reports[kind], width) == ([], [])
    assert tab.value("document.documentElement.scrollWidth") <= width
    assert tab.value("document.scripts.length") == 0
    widths = tab.value("[...document.images].map(image => image.naturalWidth)")
    assert widths and all(widths)


def test_the_browser_test_can_fail(tab, reports, tmp_path):
    page, wanted = tmp_path / "page.html", (tmp_path / "missing.png").as_uri()
    page.write_text(f'<img src="{wanted}">')
    assert tab.open(page, 1280)[0] == [wanted]
    page.write_text("<script>undefinedName</script>")
    assert "undefinedName" in str(tab.open(page, 1280)[1])
    # A real report's policy blocks the request, and the console then says so.
    real = reports["run"].read_text(encoding="utf-8")
    page.write_text(real.replace("</main>", f'<img src="{wanted}"></main>'), encoding="utf-8")
    assert "Content Security Policy" in str(tab.open(page, 1280)[1])
