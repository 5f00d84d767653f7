"""The keys of a seeding regression."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bayestag.core import distributions
from bayestag.core.distributions import Distribution
from bayestag.core.limits import MOST_DRAWS
from bayestag.core.options import Settings
from bayestag.core.priors import Proportion, Rate, RealValue, resolve_or
from bayestag.tables import Source

SECTION = "priors.seeding"


def as_list(value: Any) -> Any:
    """Return one name, or none, as a list of names."""
    return [value] if isinstance(value, str) else [] if value is None else value


def _as_text(value: Any) -> Any:
    # As text, a level is read by the same rules as a cell of the table.
    return str(value) if isinstance(value, int | float | date) else value


Level = Annotated[str, BeforeValidator(_as_text)]


class HierarchyPriors(Settings):
    """Priors of the hierarchical model. All but the correlation are on the logit scale.

    Parameters
    ----------
    mean
        The mean of the groups' logit rates. By default Normal(0, 1.5).
    effect
        Each term of the formula, over its column's range. By default Normal(0, 1.5).
    sd
        The sd among groups. By default half-normal(1).
    trip_correlation
        The correlation between two tags seeded on one trip. By default Beta(1, 3).
    walk_sd
        The sd of a random walk's change over the whole study. By default half-normal(1.5).
    """

    mean: RealValue | None = None
    effect: RealValue | None = None
    sd: Rate | None = None
    trip_correlation: Proportion | None = None
    walk_sd: Rate | None = None


def hierarchy_priors(given: HierarchyPriors) -> dict[str, Distribution]:
    """Return the prior of each parameter that the model of seeded tags can have."""
    wide = distributions.normal(0, 1.5)
    return {
        "reporting_logit_mean": resolve_or(given.mean, "real", wide),
        "reporting_effect": resolve_or(given.effect, "real", wide),
        "reporting_logit_sd": resolve_or(given.sd, "rate", distributions.half_normal(1)),
        "reporting_walk_sd": resolve_or(given.walk_sd, "rate", distributions.half_normal(1.5)),
        "trip_correlation": resolve_or(
            given.trip_correlation, "proportion", distributions.beta(1, 3)
        ),
    }


class Sampler(Settings):
    """How the hierarchical model is sampled; see `TagModel.fit`.

    Parameters
    ----------
    draws, tune
        Draws kept, and draws used for tuning, in each chain.
    chains
        The number of chains.
    target_accept
        Nearer 1 takes smaller, safer steps.
    """

    draws: int = Field(2000, ge=20, le=MOST_DRAWS)
    tune: int = Field(600, ge=20, le=MOST_DRAWS)
    chains: int = Field(4, ge=2, le=64)
    target_accept: float = Field(0.95, gt=0, lt=1)


class SeedingRegression(Settings):
    """The ``[priors.seeding]`` section; see `bayestag.seeding.regression`.

    Parameters
    ----------
    data
        The seeding trips: ``seeded``, ``returned``, the formula's columns, and optionally ``trip``.
    formula
        Columns joined by ``+``, ``:`` and ``*``, with ``C``, ``bs``, ``cr``, ``poly``, ``log``,
        ``center`` and ``scale``.
    method
        A beta-binomial of trips with partially pooled strata, or Hoyle's (2011) quasi-binomial GLM.
    stratum
        The column that is pooled, stood in for and weighted by catch.
    dispersion
        For the GLM. By default Pearson's estimate, and at least 1.
    dispersion_df
        Its degrees of freedom. Without them a stated dispersion is taken as known, so the F and
        chi-square tests agree.
    reference
        The level at which to predict each other column. Or give that column in `catch`.
    stand_ins
        For each unseeded stratum, the stratum whose rate it borrows.
    logit_se
        The further standard error of a borrowed rate, on the logit scale.
    catch
        The stratum, its ``catch`` (or ``share``), and the columns of `by`.
    by
        Columns of `catch` whose groups each get a catch-weighted rate.
    priors
        Priors of the hierarchical model.
    sampler
        How it is sampled.
    """

    data: Source
    formula: str
    method: Literal["hierarchical", "glm"] = "hierarchical"
    stratum: str = "flag"
    dispersion: float | None = Field(None, ge=1)
    dispersion_df: int | None = Field(None, ge=1)
    reference: dict[str, Level] = Field(default_factory=dict)
    stand_ins: dict[Level, Level] = Field(default_factory=dict)
    logit_se: float = Field(2.0, ge=0, le=10)
    catch: Source | None = None
    by: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    priors: HierarchyPriors = HierarchyPriors()
    sampler: Sampler = Sampler()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.method != "glm" and self.dispersion is not None:
            raise ValueError(
                "The hierarchical model estimates the scatter among trips, and takes no "
                'dispersion.\nSet method = "glm", or remove dispersion.'
            )
        if self.method == "glm" and self.priors != HierarchyPriors():
            raise ValueError('The GLM uses no priors.\nRemove them, or remove method = "glm".')
        if self.dispersion is None and self.dispersion_df is not None:
            raise ValueError("dispersion_df belongs to a stated dispersion.\nGive dispersion too.")
        if self.by and self.catch is None:
            raise ValueError("by names columns of the catch table.\nGive catch, or remove by.")
        return self
