"""The keys of the reporting section."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Discriminator, Field, Tag

from bayestag.components.base import Blocks, Component
from bayestag.components.reporting.regression_options import HierarchyPriors, Level
from bayestag.core.options import Settings
from bayestag.core.priors import Proportion
from bayestag.tables import Source
from bayestag.tables.formulas import check_formula
from bayestag.tables.names import column_key


class Through(Settings):
    """A group whose recoveries are ``scale * returned / (the rate of the group `through`)``.

    Parameters
    ----------
    through
        The group by whose reporting rate this group's tags came back.
    returned
        This group's tags that came back that way.
    scale
        This group's recoveries, as a multiple of those that went that way.
    """

    through: str
    returned: float = Field(gt=0)
    scale: float = Field(1, gt=0)


def _kind(value: Any) -> str:
    indirect = isinstance(value, Through) or (isinstance(value, dict) and "through" in value)
    return "<through" if indirect else "<value"


GroupRate = Annotated[
    Annotated[Through, Tag("<through")] | Annotated[Proportion, Tag("<value")], Discriminator(_kind)
]


class ReportingOptions(Component):
    """See `bayestag.Reporting`."""

    section: ClassVar[str] = "reporting"
    positional: ClassVar[tuple[str, ...]] = ("seeding",)

    seeding: Source | None = None
    by: (
        Annotated[
            Annotated[str, Tag("<one")] | Annotated[list[str], Tag("<several")],
            Discriminator(lambda value: "<several" if isinstance(value, list | tuple) else "<one"),
        ]
        | None
    ) = None
    returns: Source | None = None
    rate: Proportion | None = None
    groups: dict[str, GroupRate] = Field(default_factory=dict)
    from_assessment: dict[str, GroupRate] = Field(default_factory=dict)
    pooling: Literal["partial", "separate"] = "partial"
    priors: HierarchyPriors = HierarchyPriors()
    formula: str | None = None
    reference: dict[str, Level] = Field(default_factory=dict)
    trips: bool | None = None
    periods: Blocks | None = None
    span: tuple[int | str, int | str] | None = None
    overall: bool = False
    estimate_uniform: bool = True

    @property
    def columns(self) -> list[str]:
        """The columns that define a group."""
        return [self.by] if isinstance(self.by, str) else list(self.by or [])

    @property
    def classes(self) -> list[str]:
        """Those of them that may be classes of the releases, such as a reward."""
        others = {"fleet", "group", "programme", "fate", "region", "period", "tags", "cohort"}
        names = self.columns
        if self.formula and self.by is None:
            others |= {"date", "year", *map(column_key, self.reference)}
            names = list(check_formula(self.formula, "reporting.formula")[1])
        return [] if self.overall else [one for one in names if column_key(one) not in others]

    @property
    def inherited(self) -> list[str]:
        """The groups that still have the rate which an assessment gave them."""
        return [
            name for name, rate in self.groups.items() if self.from_assessment.get(name) == rate
        ]

    def period_position(self, time_unit: str) -> int | None:
        """Return which of `columns`, if any, gives the period."""
        keys, names = (
            [*map(column_key, self.columns)],
            ["period", *(["year"] if time_unit == "year" else [])],
        )
        return next((keys.index(name) for name in names if name in keys), None)
