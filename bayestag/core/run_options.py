"""The sections of a study file that say how to fit, not what."""

from __future__ import annotations

import secrets
from typing import ClassVar, Literal

from pydantic import Field

from bayestag.core.limits import MOST_DRAWS
from bayestag.core.options import Options

SMALL_STEPS = 0.99  # the target_accept for a difficult posterior
MANY_UNKNOWNS = 100


def chosen_seed(seed: int | None) -> int:
    """Return the seed, or a new one that can be recorded."""
    return secrets.randbelow(10**9) if seed is None else seed


class Inference(Options):
    """The ``[inference]`` section; see `TagModel.fit`.

    Parameters
    ----------
    method
        Sample the posterior, or maximise the likelihood.
    feedback
        False gives the cut posterior, in which the returns cannot move the loss rates.
    seed
        Makes the result repeatable. Without one, a seed is chosen and recorded.
    draws
        Draws kept in each chain. A model of over 100 unknowns keeps 2000 unless this is given.
    tune
        Draws used for tuning in each chain.
    chains
        The number of chains.
    target_accept
        Nearer 1 takes smaller, safer steps. Unless this is given, a small model whose posterior
        has steep tails takes 0.99, and a run with divergences is repeated once at 0.99.
    cores
        The most chains to run at once. By default, as many as there are cores.
    """

    section: ClassVar[str] = "inference"

    method: Literal["posterior", "ml"] = "posterior"
    feedback: bool = True
    seed: int | None = Field(None, ge=0, lt=2**63)
    draws: int = Field(1000, ge=20, le=MOST_DRAWS)
    tune: int = Field(600, ge=20, le=MOST_DRAWS)
    chains: int = Field(4, ge=2, le=64)
    target_accept: float = Field(0.9, gt=0, lt=1)
    cores: int | None = Field(None, ge=1)


class Bootstrap(Options):
    """The ``[bootstrap]`` section; see `bootstrap`.

    Parameters
    ----------
    replicates
        The number of data sets to simulate and refit.
    seed
        Makes the result repeatable, with any number of workers.
    catch_cv
        The coefficient of variation of the true catch about the stated one.
    """

    section: ClassVar[str] = "bootstrap"

    replicates: int = Field(1000, ge=2, le=MOST_DRAWS)
    seed: int | None = Field(None, ge=0, lt=2**63)
    catch_cv: float | None = Field(None, ge=0, le=1)
