"""Reporting rates from seeded tags: exact intervals, regression, catch weighting and design."""

from __future__ import annotations

from importlib import import_module
from typing import Any

# Names load on first use, so that reading a study file imports only the options.
_HOMES = {"rates": "exact", "regression": "fitted", "from_study": "fitted"}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
