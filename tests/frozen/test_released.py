"""What the first release offered and computed. Its figures come from commit 40b8b3f.

The standard errors of "by-period" are the exception: rounding noise put that commit's out by up to
13%, so these are from second differences of the marginal likelihood's value.
"""

import inspect
import json
import types
from pathlib import Path

import numpy as np
import pydantic
import pytest
import typer

import bayestag as bt
from bayestag import cli

HERE = Path(__file__).parent
STUDIES = json.loads((HERE / "studies.json").read_text())


def _names(name, thing, depth=0):
    yield name
    if isinstance(thing, types.ModuleType):
        for key in getattr(thing, "__all__", None) or dir(thing):
            inner = getattr(thing, key)
            own = getattr(inner, "__module__", None) == thing.__name__ and key[0] != "_"
            if own or hasattr(thing, "__all__"):
                yield from _names(f"{name}.{key}", inner)
    elif inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel):
        yield from (f"{name}({key}=)" for key in thing.model_fields)
    elif callable(thing) and not (inspect.isclass(thing) and issubclass(thing, BaseException)):
        yield from (f"{name}({key}=)" for key in inspect.signature(thing).parameters)
        if inspect.isclass(thing) and not depth:
            for key in (key for key in dir(thing) if key[0] != "_"):
                yield from _names(f"{name}.{key}", getattr(thing, key), 1)


def test_every_released_name_argument_and_flag_is_there():
    found = set(_names("bt", bt))
    for name, command in typer.main.get_command(cli.app).commands.items():
        flags = [flag for parameter in command.params for flag in parameter.opts]
        found |= {f"bayestag {name}", *(f"bayestag {name} {flag}" for flag in flags)}
    assert set((HERE / "surface.txt").read_text().splitlines()) - found == set()


def _model(key):
    model = bt.read_study(STUDIES[key]["study"]).model.replace(**STUDIES[key]["changes"])
    return model.replace(attrition={"mixing": "removed"}) if "attrition" in model.parts else model


def _beside(fit, released):
    summary = fit.summary().set_index(["quantity", "group"])
    for quantity, group, estimate, sd, unit in released:
        renamed = quantity == "recruitment" and "throughput" in summary.index
        row = summary.loc["throughput" if renamed else quantity, group]
        assert row.unit == unit
        yield f"{quantity} {group}", row, estimate, sd


@pytest.mark.parametrize("key", STUDIES)
def test_the_density_and_gradient(key):
    from oracles import tape_density

    frozen = STUDIES[key]
    density, gradient = tape_density(_model(key), frozen["point"])
    assert density == pytest.approx(frozen["density"], rel=1e-10, abs=1e-9)
    for name, slopes in frozen["gradient"].items():
        np.testing.assert_allclose(gradient[name], slopes, rtol=1e-7, atol=1e-11, err_msg=name)


@pytest.mark.parametrize("key", STUDIES)
def test_maximum_likelihood(key):
    for name, row, estimate, sd in _beside(_model(key).fit("ml", seed=1), STUDIES[key]["ml"]):
        # The search stops within a hundredth of a standard error.
        assert row.estimate == pytest.approx(estimate, rel=1e-4, abs=0.01 * (sd or 1e-6)), name
        assert np.isnan(row.sd) if sd is None else row.sd == pytest.approx(sd, rel=0.01), name


@pytest.mark.parametrize("key", [key for key, one in STUDIES.items() if "posterior" in one])
def test_the_posterior(key):
    fit = _model(key).fit("posterior", seed=2, progress=False)
    for name, row, estimate, sd in _beside(fit, STUDIES[key]["posterior"]):
        # A median's Monte Carlo error is 1.25 sd over root n, and both runs have one.
        error = 1.25 * sd * np.sqrt(2 / row.effective_draws) if sd else 0
        assert row.estimate == pytest.approx(estimate, rel=1e-7, abs=4.5 * error), name
