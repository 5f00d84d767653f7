"""The keys that name an assessment's files, and the part of it to fit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from bayestag.core.options import Settings
from bayestag.formats.ss3_data import ModelYear


class Choice(Settings):
    """The part of an assessment to fit, by the files' own numbers. No list means all.

    Parameters
    ----------
    regions
        The regions or areas to fit, by number. By default all.
    leave_out_fisheries
        Fisheries or fleets to leave out, by number.
    merge_regions
        For a model with movement, regions to join under one name: ``{ North = [1, 2, 3, 4] }``.
    first_year
        Use only releases from this year on, as the files number it.
    """

    regions: list[int] = Field(default_factory=list)
    leave_out_fisheries: list[int] = Field(default_factory=list)
    merge_regions: dict[str, Annotated[list[int], Field(min_length=1)]] = Field(
        default_factory=dict
    )
    first_year: int | None = None


class Mfcl(Choice):
    """The ``[attrition.mfcl]`` section.

    Parameters
    ----------
    tag
        The ``.tag`` file, with the releases and returns.
    frq
        The ``.frq`` file, with the catch.
    ini, par
        The reporting groups and mixing periods. Give one or both.
    programmes
        The tagging programmes to fit. By default all.
    length_classes
        For a model by length, each class's lower bound, which must be an edge of the file's bins.
        By default each bin is a class.
    """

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
    """The ``[attrition.ss3]`` section.

    Parameters
    ----------
    data
        The data file, with the tags and catch.
    control
        The control file, with the reporting rates.
    model_year
        What one of the model's years really is, where it is not a year.
    """

    data: Path
    control: Path | None = None
    model_year: ModelYear | None = None
