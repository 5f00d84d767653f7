"""The keys that name an assessment's files, and the part of it to fit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from bayestag.core.options import Settings
from bayestag.formats.ss3_data import ModelYear


class Choice(Settings):
    """The part of an assessment to fit, by the files' own numbers. No list means all."""

    regions: list[int] = Field(default_factory=list)
    leave_out_fisheries: list[int] = Field(default_factory=list)
    merge_regions: dict[str, Annotated[list[int], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    first_year: int | None = None


class Mfcl(Choice):
    """The ``[attrition.mfcl]`` section."""

    tag: Path
    frq: Path
    ini: Path | None = None
    par: Path | None = None
    programmes: list[str] = Field(default_factory=list)
    length_classes: list[Annotated[float, Field(ge=0)]] = Field(default_factory=list)

    @field_validator("length_classes")
    @classmethod
    def _rising(cls, bounds: list[float]) -> list[float]:
        if bounds != sorted(set(bounds)):
            raise ValueError("These do not rise.\nGive each class's lower bound, smallest first.")
        return bounds

    @model_validator(mode="after")
    def _has_reporting_groups(self) -> Self:
        if self.ini is None and self.par is None:
            raise ValueError("No file gives the reporting groups.\nGive ini, par or both.")
        return self


class Ss3(Choice):
    """The ``[attrition.ss3]`` section."""

    data: Path
    control: Path | None = None
    model_year: ModelYear | None = None
