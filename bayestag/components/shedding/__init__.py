"""Tag shedding, from the returns of double-tagged fish."""

from bayestag.components.shedding.component import Shedding

__all__ = ["Shedding"]
