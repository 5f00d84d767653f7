"""A model's density and gradient at named values."""

import numpy as np

from bayestag.backend.graph import Coordinates
from bayestag.backend.target import Target


def tape_density(model, point):
    pymc = model.pymc
    inputs = {free: free.type() for free in pymc.free_RVs}
    starts = [np.array(point[free.name], dtype=float) for free in inputs]
    target = Target(model.graph, pymc.basic_RVs, [Coordinates([*inputs.values()], starts, inputs)])
    value, gradient = target(target.start)
    return value, {
        free.name: gradient[target.places(stand_in)].reshape(start.shape)
        for (free, stand_in), start in zip(inputs.items(), starts, strict=True)
    }
