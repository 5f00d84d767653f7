"""The keys of the regression of returns on how each fish was released."""

from __future__ import annotations

from pydantic import ConfigDict, Field

from bayestag.core.options import Options, Settings
from bayestag.tables import Source


class RegressionKeys(Settings):
    """See `bayestag.relative_returns`.

    Parameters
    ----------
    releases
        The release records: ``event``, ``returned``, and ``tagger``, ``condition`` or ``quality``.
    reference
        The tagger, condition and quality of an ideal release. By default those with most releases.
    by
        The column whose groups each get a rate. By default ``release_group``, or else ``event``.
    factors
        Further columns to adjust for.
    exclude
        Levels to leave out, by column. Listing ``quality`` replaces its default of "tag lost", "tag
        rejected" and "unknown".
    length_above
        Only longer fish are analysed. In the unit of ``length``.
    spline_df
        The degrees of freedom of each species' spline of length.
    """

    model_config = ConfigDict(coerce_numbers_to_str=True)

    releases: Source
    reference: dict[str, str] = Field(default_factory=dict)
    by: str | None = None
    factors: tuple[str, ...] = ()
    exclude: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    length_above: float = Field(15, ge=0)
    spline_df: int = Field(4, ge=3, le=20)


class RegressionArguments(RegressionKeys, Options):
    """The same keys, given to a function and not inside a section."""
