"""What a user meets in Jupyter, an editor, the terminal and R."""

import doctest
import inspect
import pydoc
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import reference

import bayestag as bt
from bayestag import cli
from bayestag.study import SECTIONS

ROOT = Path(__file__).parents[2]
PUBLIC = {name: getattr(bt, name) for name in bt.__all__}
PUBLIC |= {
    f"{name}.{inner}": getattr(PUBLIC[name], inner)
    for name in bt._MODULES
    for inner in getattr(PUBLIC[name], "__all__", ["Experiment"])
}
# Made-up files stand for the user's own in the examples.
FILES = {
    "run.ini": "tests/formats/made_up/v1003.ini",
    **{f"run.{end}": f"tests/formats/made_up/small.{end}" for end in ("tag", "par", "frq")},
    **{name: f"tests/formats/made_up/{name}" for name in ("control.ss", "data.ss")},
    "uncorrected.tag": "models/hoyle-2011/made_up.tag",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for copy, source in FILES.items():
        shutil.copy(ROOT / source, copy)
    names = {"bt": bt, "pd": pd}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("name", [name for name in PUBLIC if hasattr(PUBLIC[name], "model_fields")])
def test_help_opens_with_a_plain_signature_and_hides_pydantic(name):
    text = pydoc.render_doc(PUBLIC[name], renderer=pydoc.plaintext)
    assert text.index(PUBLIC[name].__doc__.splitlines()[0]) < 1200
    assert not any(word in text for word in ("Annotated", "model_dump", "__pydantic", "factory"))


def test_a_signature_takes_what_the_constructor_takes():
    given = inspect.signature(bt.TaggingMortality).bind(0.1, 0.2).arguments
    assert bt.TaggingMortality(0.1, 0.2) == bt.TaggingMortality(**given)
    assert str(inspect.signature(bt.Shedding)).startswith("(data=None, *, immediate=None,")
    assert list(inspect.signature(bt.Interval).parameters) == ["median", "lower", "upper"]


@pytest.mark.parametrize("path", reference.GENERATED, ids=lambda path: path.name)
def test_the_generated_files_are_current(path):
    assert path.read_text(encoding="utf-8") == reference.GENERATED[path](), "Run: make reference"


def test_the_reference_explains_every_key():
    page, waiting = reference.keys_page(), [*SECTIONS.values(), bt.Plan, bt.spatial.Experiment]
    assert [row for row in page.splitlines() if row.endswith("|  |")] == []
    # Found by pydantic's schema, and not by the walk that writes the page.
    waiting = [keys.__pydantic_core_schema__ for keys in waiting]
    while waiting:
        one = waiting.pop()
        keys = one["cls"] if isinstance(one, dict) and one.get("type") == "model" else None
        if keys and keys.__name__ not in ("Prior", "Range"):
            meanings = reference.meanings(keys)
            assert all(f"| {meanings[key]} |" in page for key in keys.model_fields)
        if isinstance(one, dict | list | tuple):
            waiting += one.values() if isinstance(one, dict) else one


def test_importing_the_package_loads_no_library():
    code = "import sys, bayestag; sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_the_version_and_the_commands_by_task(command):
    assert command("--version") == (0, f"bayestag {bt.__version__}\n")
    shown = " ".join(command("--help")[1].split())
    assert "Start a study: new" in shown
    for one in cli.app.registered_commands:
        assert f"{one.name} {one.callback.__doc__.splitlines()[0]}" in shown


def test_results_give_their_tables_as_numbers(hampton_ml):
    trials = pd.DataFrame({"seeded": [50], "returned": 30})
    model = bt.TagModel(reporting=bt.Reporting(trials))
    results = {
        "estimate": hampton_ml,
        "rate": bt.seeding.rates(trials),
        "value": bt.simulate(hampton_ml, seed=1),
        "aicc": bt.compare({"a": hampton_ml, "b": hampton_ml}),
        "median": bt.prior_predictive(model, draws=100),
        "target": bt.assessment_priors(model, releases_corrected=True, draws=1000, seed=1),
    }
    for column, result in results.items():
        assert pd.api.types.is_numeric_dtype(result.to_frame()[column])


def test_the_draws_for_r_are_those_of_the_summary(skipjack_fit, tmp_path):
    skipjack_fit.write_draws(tmp_path / "draws.csv")
    draws, summary = pd.read_csv(tmp_path / "draws.csv"), skipjack_fit.summary()
    assert list(draws)[:3] == [".chain", ".iteration", ".draw"]
    assert draws.iloc[-1, :3].tolist() == [4, len(draws) / 4, len(draws)]
    names = (summary.quantity + "[" + summary.group + "]").str.removesuffix("[]")
    np.testing.assert_allclose(draws[names].median(), summary.estimate)
    second = skipjack_fit.draws.natural_mortality.isel(chain=1)
    np.testing.assert_allclose(draws.natural_mortality[draws[".chain"] == 2], second)


def test_the_commands_write_draws_on_request(command):
    options = "--seed", 1, "--write-draws", "--out"
    assert command("bootstrap", "laurs-1976", "--replicates", 20, *options, "boot")[0] == 0
    assert len(pd.read_csv("boot/draws.csv")) == 20
    status, said = command("run", "laurs-1976", "--method", "ml", *options, "ml")
    assert status == 2 and "no draws" in said and not list(Path().glob("ml/*"))
