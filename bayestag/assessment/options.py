"""The keys of the priors section."""

from typing import ClassVar

from bayestag.options import Options


class AssessmentPriors(Options):
    """The ``[priors]`` section."""

    section: ClassVar[str] = "priors"

    releases_corrected: bool
