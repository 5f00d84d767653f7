"""The keys that give a study in an older saved fit the assumptions that it was fitted with."""

from __future__ import annotations

from typing import Any


def _columns(source: Any) -> list[str]:
    frame = getattr(source, "frame", None)
    return [] if frame is None else [str(name).strip().lower() for name in frame.columns]


def _unread(keys: dict[str, Any], table: str, *columns: str) -> None:
    """Rename the columns that had no meaning then."""
    if set(columns) & set(names := _columns(source := keys.get(table))):
        assert source is not None
        renamed = [
            f"unread_{new}" if new in columns else old
            for old, new in zip(source.frame, names, strict=True)
        ]
        keys[table] = source.model_copy(update={"frame": source.frame.set_axis(renamed, axis=1)})


def from_format_1(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the same study, with each default that has since changed stated."""
    if (attrition := settings.get("attrition")) is not None:
        attrition |= {"mixing": "removed", "release_timing": "start", "unobserved_periods": []}
        if attrition.get("unplaced", "correct") == "correct":
            attrition["unplaced"] = "spread"
        for table in ("returns", "fish"):
            _unread(attrition, table, "fate")
        if (reporting := settings.get("reporting")) is not None:
            reporting |= {"overall": True, "estimate_uniform": False}
        if "data" in (shedding := settings.get("shedding", {})):
            shedding["undated_times"] = "single_tags"
    if "seeding" in (reporting := settings.get("reporting", {})):
        reporting["trips"] = False
    _unread(settings.get("tagging_mortality", {}), "holding", "treatment")
    return settings
