"""Sizes past which a study is refused at once, because they are almost surely a slip."""

MOST_PERIODS = 5_000
MOST_CELLS = 2_000_000
MOST_GROUPS = 2_000
MOST_DRAWS = 1_000_000
MOST_STORED_VALUES = 500_000_000
