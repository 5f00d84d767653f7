"""A progress bar for terminals and notebooks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

from rich.console import Console
from rich.progress import track as rich_track

Item = TypeVar("Item")


def track(items: Iterable[Item], task: str, show: bool, total: int | None = None) -> Iterable[Item]:
    """Yield the items under a progress bar, where there is someone to see it."""
    console = Console(stderr=True)
    if not show or not (console.is_terminal or console.is_jupyter):
        return items
    return rich_track(items, task, total, console=console, transient=True)
