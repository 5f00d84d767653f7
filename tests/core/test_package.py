"""The package's shape: imports, dependencies and public names."""

import ast
import graphlib
import re
import tomllib
from pathlib import Path

import pytest
import yaml

import bayestag as bt

ROOT = Path(__file__).parents[2]
# Each may import those before it.
LAYERS = [
    *("core", "tables", "formats", "backend", "components", "sections", "fit", "inference"),
    *("model", "study", "analysis", "classical", "assessment", "papers", "report", "cli"),
    *("__main__", "__init__"),
]
# All that the rest of the package may take from the components: what users state, and interfaces.
OF_COMPONENTS = re.compile(
    r"bayestag\.components\.(base|views|units|\w+\.(\w*options|published|regression.*|trips)"
    r"|[\w.]+:(Attrition|Reporting|Shedding|TaggingMortality|_RelativeReturn))(:|$)"
)


def _imports(node):
    """Yield what is imported when the code runs, as "module:name"."""
    if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}:{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (f"{alias.name}:" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from _imports(child)


@pytest.fixture(scope="module")
def sources():
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
        for path in (ROOT / "bayestag").rglob("*.py")
    }


def _module(name, sources):
    module, _, inner = name.partition(":")
    tried = (f"{module}.{inner}", f"{module}.{inner}.__init__", module, f"{module}.__init__")
    return next((one for one in tried if one in sources), None)


def test_imports_run_one_way_and_in_no_cycle(sources):
    needs = {
        name: {_module(one, sources) for one in _imports(tree)} - {None, "bayestag.__init__"}
        for name, tree in sources.items()
    }
    graphlib.TopologicalSorter(needs).prepare()
    rank = {name: LAYERS.index(name.split(".")[1]) for name in sources}
    assert [(name, one) for name in needs for one in needs[name] if rank[one] > rank[name]] == []


def test_only_the_components_know_their_classes_and_layout(sources):
    found = []
    for name, tree in sources.items():
        if name.split(".")[1] != "components":
            taken = [one for one in _imports(tree) if one.startswith("bayestag.components")]
            found += [(name, one) for one in taken if not OF_COMPONENTS.match(one)]
            found += [
                (name, "layout") for x in ast.walk(tree) if getattr(x, "attr", "") == "layout"
            ]
    assert found == []


def test_only_the_back_end_uses_the_internals_of_pytensor_and_nutpie(sources):
    inner = re.compile(r"nutpie|pytensor(?!\.tensor:$)")
    outside = {name: tree for name, tree in sources.items() if ".backend." not in name}
    assert [
        (n, one) for n, tree in outside.items() for one in _imports(tree) if inner.match(one)
    ] == []


def test_the_conda_environment_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {line.split(";")[0] for line in project["dependencies"] if "< '3.12'" not in line}
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    found = {line.replace("-base", "") for line in [*listed[:-1], *listed[-1]["pip"]]}
    assert "python>=3.12" in found
    assert {line for line in found if not re.match(r"(python>|pip$|jupyterlab)", line)} == wanted


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in bt.__all__:
        assert getattr(bt, name).__doc__
        assert f"bt.{name}" in manual
