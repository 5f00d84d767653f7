"""The keys of the priors section."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, field_validator, model_validator

from bayestag.components.reporting.regression_options import Level, SeedingRegression
from bayestag.components.tagging_mortality.component import _RelativeReturn
from bayestag.core.limits import MOST_DRAWS
from bayestag.core.options import Options, Settings
from bayestag.formats.mfcl_groups import LOWEST_RATE, USUAL_UPPER_BOUND
from bayestag.formats.ss3_data import ModelYear
from bayestag.tables import label_key

OVERALL = "overall"


def _numbered(mapping: Any) -> Any:
    """Read the keys as numbers, which a study file can only give as text."""
    if not isinstance(mapping, dict):
        return mapping
    numbered = {}
    for key, name in mapping.items():
        if not (text := str(key).strip()).isdecimal() or int(text) < 1:
            raise ValueError(
                f"'{key}' is not a number from 1.\nPut the assessment's number on the left and "
                'the name of a prior on the right: { "26" = "overall" }.'
            )
        if int(text) in numbered:
            raise ValueError(f"{int(text)} is given twice.\nGive each number one prior.")
        numbered[int(text)] = name
    return numbered


_Mapping = Annotated[dict[int, Level], BeforeValidator(_numbered)]


class MfclFiles(Settings):
    """The ``[priors.mfcl]`` section."""

    ini: Path | None = None
    par: Path | None = None
    tag: Path
    frq: Path | None = None
    groups: _Mapping = Field(default_factory=dict)
    set_start: StrictBool = False
    upper_bound: float = Field(USUAL_UPPER_BOUND, gt=LOWEST_RATE, le=1)
    correct_releases: StrictBool | Literal["by_group"] = False
    set_tagmort: StrictBool = False

    @field_validator("correct_releases", mode="before")
    @classmethod
    def _switch_or_word(cls, value: object) -> object:
        if isinstance(value, bool) or value == "by_group":
            return value
        raise ValueError(f'{value!r} is not valid here.\nGive true, false or "by_group".')

    @model_validator(mode="after")
    def _has_its_files(self) -> Self:
        if self.ini is None and self.par is None:
            raise ValueError("No file is given to take the priors.\nGive ini, par or both.")
        if self.set_tagmort and self.frq is None:
            raise ValueError(
                "tagmort is a rate per period of the model.\nGive frq, which has them."
            )
        return self


class Ss3Files(Settings):
    """The ``[priors.ss3]`` section."""

    control: Path | None = None
    data: Path | None = None
    fleets: _Mapping = Field(default_factory=dict)
    release_groups: list[Annotated[int, Field(ge=1)]] | None = Field(None, min_length=1)
    set_start: StrictBool = False
    phase: int | None = Field(None, ge=1, le=999)
    model_year: ModelYear | None = None
    recaptures_corrected: StrictBool | None = None

    @model_validator(mode="after")
    def _has_a_file_to_change(self) -> Self:
        if self.set_start and self.control is None:
            raise ValueError("set_start changes a control file.\nGive control, or remove it.")
        return self


class AssessmentPriors(Options):
    """The ``[priors]`` section; see `bayestag.assessment_priors`."""

    section: ClassVar[str] = "priors"

    releases_corrected: StrictBool
    method: Literal["posterior", "bootstrap"] = "posterior"
    draws: int = Field(1_000_000, ge=1000, le=MOST_DRAWS)
    relative_return: dict[str, _RelativeReturn] = Field(default_factory=dict)
    shedding_group: Level | None = None
    reference_shedding: StrictBool = False
    from_returns: StrictBool = False
    seeding: SeedingRegression | None = None
    mfcl: MfclFiles | None = None
    ss3: Ss3Files | None = None

    @property
    def mfcl_corrected(self) -> bool:
        """Whether MULTIFAN-CL will run on corrected releases: those given, or their copy."""
        return self.releases_corrected or bool(self.mfcl and self.mfcl.correct_releases)

    @model_validator(mode="after")
    def _corrected_once(self) -> Self:
        if self.releases_corrected and self.mfcl and self.mfcl.correct_releases:
            raise ValueError(
                "releases_corrected says that the releases are already corrected, and "
                "mfcl.correct_releases would correct them again.\nSet releases_corrected = false "
                "if the .tag file holds the numbers that were released, or remove correct_releases."
            )
        return self

    @field_validator("relative_return")
    @classmethod
    def _by_programme(cls, rates: dict[str, Any]) -> dict[str, Any]:
        if OVERALL in map(label_key, rates):
            raise ValueError(
                "This key is for single programmes.\nGive the study's own relative_return under "
                "[tagging_mortality]."
            )
        return rates
