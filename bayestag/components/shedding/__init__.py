"""Tag shedding, from the returns of double-tagged fish."""

from bayestag.components.shedding.component import Shedding
from bayestag.components.shedding.simulate import simulate_double_tags

__all__ = ["Shedding", "simulate_double_tags"]
