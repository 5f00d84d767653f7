"""Results do not depend on row order, labels or units; study files never end in a traceback."""

import contextlib
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import bayestag as bt
from bayestag.backend.posterior import posterior_target
from bayestag.inference.posterior import near_mode
from bayestag.study import SECTIONS, worked_studies

FOLDER = worked_studies()["rttp-skipjack"]
QUANTITIES = ["natural_mortality", "population", "reporting_rate", "retention_1yr"]


def posterior_mode(seed=None, rename=str, catch_unit=1, time_unit="month"):
    """The mode and spread show both the likelihood and the default priors."""

    def table(name):
        frame = pd.read_csv(FOLDER / f"{name}.csv")
        return frame if seed is None else frame.sample(frac=1, random_state=seed)

    seeding, catch = table("seeding"), table("catch")
    model = bt.TagModel(
        shedding=bt.Shedding(immediate=0.04),
        reporting=bt.Reporting(
            seeding.assign(location=seeding.location.map(rename)), by="location"
        ),
        attrition=bt.Attrition(
            table("releases"),
            table("returns"),
            catch.assign(catch=catch.catch * catch_unit),
            mixing_periods=4,
        ),
        time_unit=time_unit,
    )
    target = posterior_target(model.graph)
    tensors = [model.pymc[name] for name in QUANTITIES]
    return np.ravel(target.evaluate(tensors, near_mode(target)[0][None]))


@pytest.fixture(scope="module")
def plain():
    return posterior_mode()


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"seed": 2, "rename": lambda name: name[::-1]},
        {"catch_unit": 1000},
        {"time_unit": "year"},
    ],
    ids=["row order", "labels", "catch unit", "time unit"],
)
def test_the_answer_does_not_depend_on(change, plain):
    scale = [1, change.get("catch_unit", 1), 1, 1]
    np.testing.assert_allclose(posterior_mode(**change) / scale, plain, rtol=1e-3)


def test_double_tags_in_days_or_years_give_one_posterior():
    days = np.linspace(10, 1000, 300)
    tags = bt.simulate_double_tags(days, immediate=0.05, rate=0.0005, seed=1)
    found = []
    for unit in ("day", "year"):
        model = bt.TagModel(
            shedding=bt.Shedding(tags.rename(columns={"time": "days"})), time_unit=unit
        )
        target = posterior_target(model.graph)
        found.append(target.evaluate([model.pymc["retention_2yr"]], near_mode(target)[0][None]))
    np.testing.assert_allclose(*found, rtol=1e-4)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(FOLDER, tmp_path_factory.mktemp("study") / "study")


KEYS = sorted({(name, key) for name, kind in SECTIONS.items() for key in kind.model_fields})
WORDS = st.sampled_from(
    [
        "mean",
        "sd",
        "cv",
        "min",
        "max",
        "file",
        "frame",
        "through",
        "catch.csv",
        "seeding.csv",
        "location",
        "self",
        "",
    ]
)
VALUES = st.recursive(
    st.integers(-5, 50)
    | st.integers()
    | st.floats()
    | st.booleans()
    | st.dates()
    | WORDS
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=4,
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([*KEYS, ("attrition", "self"), ("", "title"), ("", "time_unit")]), VALUES)
def test_any_value_of_any_key_is_read_or_refused(folder, key, value):
    keys = tomllib.loads((FOLDER / "study.toml").read_text())
    (keys.setdefault(key[0], {}) if key[0] else keys)[key[1]] = value
    (folder / "study.toml").write_text(tomli_w.dumps(keys), encoding="utf-8", errors="replace")
    with contextlib.suppress(bt.InputError):
        assert "attrition" in bt.read_study(folder).model.parts


@pytest.mark.filterwarnings("ignore::bayestag.BayestagWarning")
@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 1700), st.integers(0, 40), st.binary(max_size=4))
def test_a_damaged_study_file_is_read_or_refused(folder, place, length, noise):
    text = (FOLDER / "study.toml").read_bytes()
    (folder / "study.toml").write_bytes(text[:place] + noise + text[place + length :])
    with contextlib.suppress(bt.InputError):
        assert bt.read_study(folder).model.parts


@pytest.mark.filterwarnings("ignore:.*read in the Windows code page")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_saved_by_notepad(folder, encoding):
    text = (FOLDER / "study.toml").read_text().replace("Western Pacific", "Nouméa")
    (folder / "study.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert bt.read_study(folder).model.title.startswith("Nouméa")
