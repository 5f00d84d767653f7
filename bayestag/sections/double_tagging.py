"""The keys of the ``[double_tagging]`` section: the classical analyses of the shedding data."""

from __future__ import annotations

from typing import ClassVar, Literal

from pydantic import Field, StrictBool

from bayestag.core.options import Options, Settings
from bayestag.core.priors import Proportion
from bayestag.tables import Source


class _Batches(Settings):
    """The regression of shedding on tagger, cruise or species.

    Parameters
    ----------
    formulas
        Formulas to rank, each for the mean, or a pair for the mean and the precision. The best by
        BIC is shown in full.
    family
        Model each batch's counts, or its share as Gaertner and Hallier (2015) do.
    batch
        The columns that define a batch. By default whichever of ``tagger``, ``cruise`` and
        ``species`` the table has.
    min_recoveries
        Leave out batches with fewer returns.
    min_releases
        Leave out taggers who released fewer double-tagged fish.
    releases
        The fish ``released`` by each ``tagger``, for `min_releases`.
    """

    formulas: list[str | tuple[str, str]] = Field(min_length=1)
    family: Literal["beta_binomial", "beta"] = "beta_binomial"
    batch: str | list[str] | None = None
    min_recoveries: int = Field(0, ge=0)
    min_releases: int = Field(0, ge=0)
    releases: Source | None = None


class _Corrected(Settings):
    """The correction of the exploitation rate and Chapman's Z.

    Parameters
    ----------
    returns
        Times at liberty of the returned fish that were released with one tag.
    released
        How many were released.
    group
        Whose retention curve to use. By default the overall one.
    resample
        Whether the intervals also hold the sampling error of the returns.
    """

    returns: Source
    released: int = Field(gt=0)
    group: str | None = Field(None, coerce_numbers_to_str=True)
    resample: StrictBool = False


class DoubleTagging(Options):
    """See `bayestag.double_tagging.from_study`.

    Parameters
    ----------
    bins
        The width, or the edges, of the bins of time at liberty. By default each distinct time is a
        bin.
    by
        A column of groups. By default that of ``[shedding]``.
    reporting_rate
        For the bound on independence, and the corrections.
    return_rates
        ``tags``, ``released`` and ``returned``, to compare single and double tags.
    batches
        Regress shedding on tagger, cruise or species.
    corrected
        Correct the exploitation rate and Chapman's Z.
    """

    section: ClassVar[str] = "double_tagging"

    bins: float | list[float] | None = None
    by: str | None = None
    reporting_rate: Proportion | None = None
    return_rates: Source | None = None
    batches: _Batches | None = None
    corrected: _Corrected | None = None
