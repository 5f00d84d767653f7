"""Hierarchical Bayesian analysis of fish tagging programmes."""

from __future__ import annotations

import os
import shutil
from importlib import import_module
from typing import Any


def _declare_no_compiler() -> None:
    """Tell PyTensor if there is no C compiler, or it warns of a slowness that we do not have."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    configured = "PYTENSORRC" in os.environ or any(
        os.path.exists(os.path.expanduser(f"~/.pytensorrc{end}")) for end in ("", ".txt")
    )
    if not (configured or "cxx" in flags or shutil.which("g++") or shutil.which("clang++")):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},cxx=".lstrip(",")


_declare_no_compiler()

# Names load on first use, so that the command line starts without the heavy libraries.
# Editors read them from __init__.pyi, which `make reference` writes.
_HOMES = {
    "Attrition": "components.attrition",
    "BayestagError": "core.errors",
    "BayestagWarning": "core.errors",
    "Fit": "model",
    "InputError": "core.errors",
    "Interval": "core.priors",
    "Prior": "core.priors",
    "Reporting": "components.reporting",
    "Shedding": "components.shedding",
    "Source": "tables",
    "TagModel": "model",
    "TaggingMortality": "components.tagging_mortality.component",
    "assessment_priors": "assessment.priors",
    "compare": "analysis.comparison",
    "Plan": "analysis.simulation",
    "design": "analysis.design",
    "uncertainty_shares": "analysis.shares",
    "simulate": "analysis.simulation",
    "write_report": "report",
    "simulate_double_tags": "components.shedding",
    "relative_returns": "components.tagging_mortality.regression",
    "bootstrap": "inference.bootstrap",
    "compare_intervals": "analysis.intervals",
    "load": "model",
    "predicted_returns": "analysis.predictive",
    "prior_predictive": "analysis.prior_checks",
    "prior_sensitivity": "analysis.prior_checks",
    "residuals": "analysis.predictive",
    "project": "analysis.projection",
    "read_study": "study",
    "reproduce": "papers",
    "sensitivity": "analysis.sensitivity",
}
_MODULES = {
    "double_tagging": "classical.double_tagging",
    "formats": "formats",
    "plots": "report.plots",
    "spatial": "classical.spatial",
    "seeding": "classical.seeding",
}
__all__ = sorted(_HOMES | _MODULES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("bayestag")
    if name in _MODULES:
        return import_module(f"bayestag.{_MODULES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayestag' has no attribute '{name}'")
    return getattr(import_module(f"bayestag.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
