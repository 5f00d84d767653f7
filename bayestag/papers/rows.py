"""One line of the reproduction table."""

from __future__ import annotations

import math
from typing import NamedTuple


class Row(NamedTuple):
    """A printed value, and the same thing computed now. NaN where it cannot be computed."""

    item: str
    printed: float
    computed: float
    note: str = ""


def not_reproducible(item: str, because: str, printed: float = math.nan) -> Row:
    """Return a row for a value that the published data cannot give."""
    return Row(item, printed, math.nan, f"not reproducible, because {because}")
