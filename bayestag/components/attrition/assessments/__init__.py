"""Turn an assessment's files into the ordinary tables and keys of the attrition section."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

from bayestag.components.attrition.assessments.converter import Converted
from bayestag.components.attrition.assessments.mfcl import MfclConverter
from bayestag.components.attrition.assessments.ss3 import Ss3Converter

if TYPE_CHECKING:
    from bayestag.components.attrition.options import AttritionOptions


def convert(
    options: AttritionOptions, time_unit: str, notes: list[str], axes: Collection[str] = ()
) -> Converted | None:
    """Return what stands for the ``mfcl`` or ``ss3`` key; None if neither is given.

    Parameters
    ----------
    options : AttritionOptions
    time_unit : str
        The study's, which must be the assessment's step.
    notes : list of str
        Gains all that is assumed or left out.
    axes : collection of {"region", "length", "age"}
        What the model uses. MULTIFAN-CL's releases have lengths, and Stock Synthesis's ages.
    """
    if options.mfcl is not None:
        return MfclConverter(options, options.mfcl, time_unit, notes, axes).convert()
    if options.ss3 is not None:
        return Ss3Converter(options, options.ss3, time_unit, notes, axes).convert()
    return None
