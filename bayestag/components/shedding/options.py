"""The keys of the shedding section, and those that contradict each other."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import ClassVar, Literal

from pydantic import Field, field_validator

from bayestag.components.base import Component
from bayestag.components.shedding.curves import CURVES, IMMEDIATE, RATE
from bayestag.components.shedding.published import PUBLISHED
from bayestag.core.choices import as_listed
from bayestag.core.errors import InputError, Problem, choose_from
from bayestag.core.priors import Proportion, Rate
from bayestag.tables import Source

_BY_POSITION = {"rate": (RATE,), "immediate": (IMMEDIATE,), "both": (IMMEDIATE, RATE)}


def _one_of(name: str, valid: Collection[str], what: str) -> str:
    """Return `name` if it is a key of `valid`; otherwise raise for pydantic to report."""
    if (name := as_listed(name, valid)) not in valid:
        raise ValueError(f"There is no {what} '{name}'.\n{choose_from(name, valid)}")
    return name


class SheddingOptions(Component):
    """See `bayestag.Shedding`."""

    section: ClassVar[str] = "shedding"
    positional: ClassVar[tuple[str, ...]] = ("data",)

    data: Source | None = None
    immediate: Proportion | None = None
    rate: Rate | None = None
    curve: str = "constant"
    shape: Rate | None = None
    published: str | None = None
    undated: Literal["average", "own_group", "leave_out"] = "average"
    by: str | None = None
    pooling: Literal["separate", "pooled", "partial"] = "separate"
    group: str | None = Field(None, coerce_numbers_to_str=True)
    group_sd: Rate | None = None
    position_effect: Literal["none", "rate", "immediate", "both"] | None = None
    position: str | None = Field(None, coerce_numbers_to_str=True)
    pairs: Literal["dependent", "independent", "souvenir"] = "dependent"
    independence: float | None = Field(None, ge=0, le=1, strict=True)
    reporting_rate: Proportion | None = None
    both_returned: Proportion | None = None

    @field_validator("curve")
    @classmethod
    def _known_curve(cls, name: str) -> str:
        return _one_of(name, CURVES, "curve")

    @field_validator("published")
    @classmethod
    def _known_estimate(cls, name: str | None) -> str | None:
        return None if name is None else _one_of(name, PUBLISHED, "published estimate")

    @property
    def coefficient(self) -> float:
        """Hampton's coefficient of independence."""
        return 1.0 if self.pairs == "independent" else self.independence or 0.0

    @property
    def by_position(self) -> tuple[str, ...]:
        """The quantities that differ between the two positions."""
        return _BY_POSITION.get(self.position_effect or "", ())

    def check_keys(self) -> None:
        """Refuse every key that contradicts another, or that would have no effect."""
        problems = [
            Problem(cause, remedy, key=f"{self.section}.{key}".rstrip("."))
            for wrong, key, cause, remedy in (*self._curve_rules(), *self._data_rules())
            if wrong
        ]
        if problems:
            raise InputError(*problems)

    def _curve_rules(self) -> Iterator[tuple[bool, str, str, str]]:
        curve, named, either = CURVES[self.curve], f'curve = "{self.curve}"', "Remove one of them."
        no_rate, has_shape = not curve.has_rate, curve.shape_prior is not None
        yield no_rate and self.rate not in (None, 0), "rate", f"{named} has no rate.", either
        yield not has_shape and self.shape is not None, "shape", f"{named} has no shape.", either
        yield self.shape == 0, "shape", "The shape is 0.", "Give a value above 0."
        yield has_shape and self.rate == 0, "rate", f"{named} needs a rate above 0.", either
        yield self.immediate == 1, "immediate", "No tag stays on.", "Give the share that is lost."
        yield (
            self.published is not None and (self.curve != "constant" or self.pairs == "souvenir"),
            "published",
            "The published estimates are of immediate loss and a constant rate.",
            'Use curve = "constant" and no souvenirs, or state your own priors.',
        )
        yield (
            no_rate and RATE in self.by_position,
            "position_effect",
            f"{named} has no rate to differ by position.",
            'Set position_effect = "immediate".',
        )
        if self.data is None:
            yield (
                self.immediate is None and self.rate is None and self.published is None,
                "",
                "Shedding has neither data nor a value.",
                "Give data, or immediate and rate, or a published estimate.",
            )
            yield (
                has_shape and (self.shape is None or self.rate is None),
                "shape" if self.shape is None else "rate",
                f"With no data, {named} needs its rate and shape stated.",
                'Give both, or use curve = "constant".',
            )

    def _data_rules(self) -> Iterator[tuple[bool, str, str, str]]:
        souvenir, has_data = self.pairs == "souvenir", self.data is not None
        needs = {
            "by": (has_data, "data"),
            "undated": (has_data, "data"),
            "position_effect": (has_data, "data"),
            "pairs": (has_data, "data"),
            "independence": (has_data and self.pairs == "dependent", "data, and no key pairs"),
            "pooling": (self.by is not None or self.pooling == "pooled", "by"),
            "group": (self.by is not None, "by"),
            "group_sd": (self.pooling == "partial", 'pooling = "partial"'),
            "position": (self.position_effect is not None, "position_effect"),
            "both_returned": (souvenir, 'pairs = "souvenir"'),
            "reporting_rate": (
                self.pairs == "independent" or self.independence is not None,
                'pairs = "independent", or independence',
            ),
        }
        for key, (met, what) in needs.items():
            given = getattr(self, key) != type(self).model_fields[key].default
            yield given and not met, key, f"This key needs {what}.", "Change that, or remove it."
        yield (
            self.coefficient > 0 and self.reporting_rate in (None, 0),
            "reporting_rate",
            "If the tags of a pair are reported independently, an unreported tag looks like one "
            "shed at once, and double tags cannot tell the two apart.",
            "Give reporting_rate, above 0, in this section: from tag seeding, for example.",
        )
        yield (
            souvenir and (self.immediate not in (None, 0) or IMMEDIATE in self.by_position),
            "pairs",
            "The souvenir model assumes no immediate shedding.",
            'Remove immediate and any position effect on it, or use pairs = "dependent".',
        )
        yield self.both_returned == 0, "both_returned", "No pair is returned.", "Give more than 0."
        yield self.group_sd == 0, "group_sd", "The groups do not differ.", 'Use pooling = "pooled".'
