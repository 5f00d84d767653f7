"""The search of `bayestag.core.optimise`, under the names that inference imports."""

from bayestag.core.optimise import Optimum, curvature_at, made_positive, maximise, possible_start

__all__ = ["Optimum", "curvature_at", "made_positive", "maximise", "possible_start"]
