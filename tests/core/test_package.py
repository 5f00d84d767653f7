"""The package's shape: imports, dependencies and public names."""

import ast
import re
import tomllib
from pathlib import Path

import yaml

import bayestag as bt

ROOT = Path(__file__).parents[2]
# Each may import those before it. Modules that are not listed come first.
LAYERS = [
    *("formats", "graph", "components", "model", "inference", "storage", "fit", "fitting"),
    *("study", "analysis", "assessment", "papers", "report", "cli", "__main__"),
]
# `model.fit()` is the front door to inference, and a study file holds the priors' options.
UPWARD = {("model", "fitting.run"), ("model", "fit"), ("study", "assessment.options")}


def test_imports_run_one_way():
    rank = {name: place for place, name in enumerate(LAYERS, 1)}
    upward = set()
    for path in (ROOT / "bayestag").rglob("*.py"):
        layer = path.relative_to(ROOT / "bayestag").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayestag"):
                module = node.module.partition(".")[2]
                for name in [module] if module else [alias.name for alias in node.names]:
                    if rank.get(name.split(".")[0], 0) > rank.get(layer, 0):
                        upward.add((layer, name))
    assert upward == UPWARD


def test_the_conda_environment_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {line.split(";")[0] for line in project["dependencies"] if "< '3.12'" not in line}
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    found = {line.replace("-base", "") for line in listed if isinstance(line, str)}
    assert "python>=3.12" in found
    assert {line for line in found if not re.match(r"(python>|pip$|jupyterlab)", line)} == wanted


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in bt.__all__:
        assert getattr(bt, name).__doc__
        assert f"bt.{name}" in manual
