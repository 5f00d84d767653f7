"""What a user has done to the PyMC model: added terms, or set other data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pymc as pm

from bayestag.backend.functions import Tensor, inputs_among, substitute, without_c_compiler
from bayestag.backend.graph import Graph
from bayestag.core.errors import refuse


@dataclass(frozen=True, eq=False)
class Additions:
    """A record that later changes to the model do not touch.

    Attributes
    ----------
    variables : dict
        Every variable that no component made, but data, by name.
    data : dict
        The values of the user's own data, and of any of the study's that were changed.
    terms, changed : list of str
        The variables that enter the density, and the study's data that were changed.
    """

    source: Graph
    variables: dict[str, Tensor]
    data: dict[str, np.ndarray]
    terms: list[str]
    changed: list[str]

    @classmethod
    def of(cls, graph: Graph) -> Additions:
        """Return what has been done to a graph so far."""
        now = {one.name: one.get_value() for one in graph.pymc.data_vars}
        data = {
            name: value
            for name, value in now.items()
            if not np.array_equal(value, graph.built.get(name))  # type: ignore[arg-type]
        }
        changed = [name for name in data if name in graph.built]
        for name in (name for name in changed if np.shape(graph.built[name]) != data[name].shape):  # type: ignore[arg-type]
            cause = f"The data '{name}' were given another shape in PyMC."
            raise refuse(cause, "Make a new model from other tables, with replace.")
        named = graph.pymc.named_vars
        variables = {name: named[name] for name in named if name not in graph.built | now}
        return cls(graph, variables, data, [term.name for term in graph.added], changed)

    def same_as(self, other: Additions) -> bool:
        """Whether both have the same variables, by name, and the same data."""
        names = [(list(one.variables), list(one.data)) for one in (self, other)]
        return names[0] == names[1] and all(
            map(np.array_equal, self.data.values(), other.data.values())
        )

    def repeat_in(self, graph: Graph) -> None:
        """Do the same to another graph, whose variables stand in for those of their names."""
        old, new = self.source.pymc, graph.pymc
        built = [old[name] for name in self.source.built]

        def labels(model: pm.Model, name: str) -> list[object]:
            return [model.coords[dim] for dim in model.named_vars_to_dims.get(name, ())]

        for name, variable in (self.variables | {name: old[name] for name in self.changed}).items():
            for read in (one.name for one in inputs_among([variable], built)):
                if read not in new.named_vars or labels(old, read) != labels(new, read):
                    raise refuse(
                        f"'{name}', which was added or changed in PyMC, needs '{read}', and this "
                        "analysis has no such quantity or gives it another shape.",
                        "Run the analysis on the model without it.",
                    )
        with without_c_compiler(), new:
            for name in old.coords.keys() - new.coords.keys():
                new.add_coord(name, old.coords[name], length=old.dim_lengths[name])
            for name, value in self.data.items():
                if name in self.changed:
                    new[name].set_value(value)
                else:
                    pm.Data(name, value, dims=old.named_vars_to_dims.get(name))
            twins = {
                old[n]: new[n] for n in (*self.source.built, *self.data) if n in new.named_vars
            }
            observed = {one: old.rvs_to_values[one] for one in old.observed_RVs}
            tensors = [*self.variables.values(), *observed.values()]
            copies = dict(zip(tensors, substitute(tensors, twins), strict=True))
            for name, variable in self.variables.items():
                copy, dims = copies[variable], old.named_vars_to_dims.get(name)
                if variable in observed:
                    new.register_rv(copy, name, observed=copies[observed[variable]], dims=dims)
                elif variable in old.free_RVs:
                    new.register_rv(
                        copy,
                        name,
                        dims=dims,
                        default_transform=None,
                        transform=old.rvs_to_transforms[variable],
                        initval=old.rvs_to_initial_values[variable],
                    )
                else:
                    kind = pm.Potential if variable in old.potentials else pm.Deterministic
                    kind(name, copy, dims=dims)
