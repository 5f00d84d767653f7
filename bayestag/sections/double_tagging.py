"""The keys of the ``[double_tagging]`` section: the classical analyses of the shedding data."""

from __future__ import annotations

from typing import ClassVar, Literal

from pydantic import Field, StrictBool

from bayestag.core.options import Options, Settings
from bayestag.core.priors import Proportion
from bayestag.tables import Source


class _Batches(Settings):
    formulas: list[str | tuple[str, str]] = Field(min_length=1)
    family: Literal["beta_binomial", "beta"] = "beta_binomial"
    batch: str | list[str] | None = None
    min_recoveries: int = Field(0, ge=0)
    min_releases: int = Field(0, ge=0)
    releases: Source | None = None


class _Corrected(Settings):
    returns: Source
    released: int = Field(gt=0)
    group: str | None = Field(None, coerce_numbers_to_str=True)
    resample: StrictBool = False


class DoubleTagging(Options):
    """See `bayestag.double_tagging.from_study`."""

    section: ClassVar[str] = "double_tagging"

    bins: float | list[float] | None = None
    by: str | None = None
    reporting_rate: Proportion | None = None
    return_rates: Source | None = None
    batches: _Batches | None = None
    corrected: _Corrected | None = None
