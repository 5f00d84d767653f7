"""A model's density and gradient at named values."""

import numpy as np
import pytensor

from bayestag.backend.functions import evaluate, substitute, without_c_compiler, without_raising
from bayestag.backend.target import log_density


def tape_density(model, point):
    pymc = model.pymc
    inputs = {free: free.type() for free in pymc.free_RVs}
    with without_c_compiler():
        density = sum(log_density(pymc, one).sum() for one in pymc.basic_RVs)
        (density,) = without_raising(substitute([density], inputs))
        given = {stand_in: np.array([point[free.name]]) for free, stand_in in inputs.items()}
        value, *slopes = evaluate([density, *pytensor.grad(density, list(given))], given, 1)
    return value[0], {free.name: slope[0] for free, slope in zip(inputs, slopes, strict=True)}
