"""Whole simulated studies, from a plan, a model or a fit."""

from bayestag.analysis.simulation.plan import Plan, read_plan
from bayestag.analysis.simulation.result import Simulation, simulate

__all__ = ["Plan", "Simulation", "read_plan", "simulate"]
