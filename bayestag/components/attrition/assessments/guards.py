"""Refusals that keep each loss counted once beside an assessment's tags.

They read only ordinary keys, and so hold for a model that is replaced, saved or loaded.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayestag.components.reporting.options import ReportingOptions

if TYPE_CHECKING:
    from bayestag.components.attrition.options import AttritionOptions

IN_PRIORS = "in_priors"


def check_reporting(
    options: AttritionOptions, reporting: ReportingOptions | None, supplied: Any = None
) -> None:
    """Refuse reporting rates that would lose a loss or repeat one, or are another run's.

    `reporting` is what the model uses, and `supplied` what the files give, if they were just read.
    """
    if reporting and reporting.groups and reporting.groups == reporting.from_assessment:
        if supplied and any(
            reporting.groups.get(key) != one for key, one in supplied.groups.items()
        ):
            raise reporting.refuse(
                "from_assessment",
                "These rates came from other files, or another part of them, than the tags did.",
                "Remove the reporting component too, and those of the new files are used.",
            )
        return
    if options.immediate_losses_counted == IN_PRIORS:
        raise options.refuse(
            "immediate_losses_counted",
            "The releases are whole numbers, so the immediate losses seem to be in the "
            "assessment's reporting priors, which this study replaces.",
            "Set this key to false, and give shedding and tagging mortality. Set it to true "
            "if the releases or your rates allow for them.",
        )
    if options.reporting_counted and reporting is not None:
        raise options.refuse(
            "reporting_counted",
            "The returns already allow for non-reporting, as an assessment's fractional "
            "recaptures do, so [reporting] would count it twice.",
            "Remove [reporting]. If it gives the scaled fleets a rate of 1, or none is scaled, "
            "set this key to false.",
        )
