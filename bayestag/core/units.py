"""Time units."""

from typing import Literal

TimeUnit = Literal["day", "month", "quarter", "year"]

DAYS_IN: dict[str, float] = {"day": 1.0, "month": 365 / 12, "quarter": 365 / 4, "year": 365.0}


def periods_per_year(unit: str) -> float:
    """Return how many periods of `unit` make a 365-day year."""
    return DAYS_IN["year"] / DAYS_IN[unit]
