"""The keys that give a study in an older saved fit the assumptions that it was fitted with."""

from __future__ import annotations

from typing import Any


def from_format_1(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the same study, with each default that has since changed stated."""
    if "seeding" in (reporting := settings.get("reporting", {})):
        reporting["trips"] = False
    return settings
