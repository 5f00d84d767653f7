"""Tag attrition: the decline of returns from release cohorts."""

from bayestag.components.attrition.component import Attrition

__all__ = ["Attrition"]
