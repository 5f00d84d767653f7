"""The model: any set of the four components, as one PyMC graph."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from pydantic import InstanceOf

from bayestag.components.attrition.component import Attrition
from bayestag.components.base import Component, Context, Part
from bayestag.components.reporting import Reporting
from bayestag.components.shedding import Shedding
from bayestag.components.tagging_mortality.component import TaggingMortality
from bayestag.core.checks import Caveat, prefixed
from bayestag.core.display import as_html
from bayestag.core.errors import InputError, Problem, refuse
from bayestag.core.options import Options, to_plain
from bayestag.core.run_options import Inference
from bayestag.core.units import TimeUnit
from bayestag.fit import Fit

if TYPE_CHECKING:
    import pymc as pm

    from bayestag.backend.additions import Additions
    from bayestag.backend.graph import Graph

COMPONENTS: dict[str, type[Component]] = {
    "shedding": Shedding,
    "reporting": Reporting,
    "tagging_mortality": TaggingMortality,
    "attrition": Attrition,
}
_NO_LOSS = {
    "shedding": "No shedding is given: no tag is taken to fall out.",
    "reporting": Caveat("No reporting is given: every recovered tag is taken to be reported."),
    "tagging_mortality": "No tagging mortality is given: no fish is taken to die of tagging.",
}


class _ModelOptions(Options):
    shedding: InstanceOf[Shedding] | None = None
    reporting: InstanceOf[Reporting] | None = None
    tagging_mortality: InstanceOf[TaggingMortality] | None = None
    attrition: InstanceOf[Attrition] | None = None
    time_unit: TimeUnit | None = None
    title: str = ""
    inference: InstanceOf[Inference] | None = None


class TagModel:
    """A tagging study as one hierarchical model. Its tables are read and checked at once.

    Parameters
    ----------
    shedding, reporting, tagging_mortality, attrition : optional
        The components. One alone is a model too. Beside `attrition`, a component that is
        left out means no loss of that kind.
    time_unit : {"day", "month", "quarter", "year"}
        The length of a period. Every rate is per this unit.
    title : str, optional
        Shown on results.
    inference : dict, optional
        Defaults for the arguments of `fit`.

    Examples
    --------
    >>> import bayestag as bt
    >>> model = bt.TagModel(reporting=bt.Reporting(rate=bt.Prior(mean=0.7, cv=0.1)))
    >>> list(model.parts)
    ['reporting']
    """

    def __init__(
        self,
        *,
        shedding: Shedding | None = None,
        reporting: Reporting | None = None,
        tagging_mortality: TaggingMortality | None = None,
        attrition: Attrition | None = None,
        time_unit: TimeUnit | None = None,
        title: str = "",
        inference: Mapping[str, Any] | Inference | None = None,
    ) -> None:
        if inference is not None and not isinstance(inference, Inference):
            inference = Inference(**inference)
        self._options = _ModelOptions(
            shedding=shedding,
            reporting=reporting,
            tagging_mortality=tagging_mortality,
            attrition=attrition,
            time_unit=time_unit,
            title=title,
            inference=inference,
        )
        self.title, self.time_unit = title, self._options.time_unit or "day"
        self.inference = inference or Inference()
        self.components: dict[str, Component] = {
            name: component for name in COMPONENTS if (component := getattr(self._options, name))
        }
        if not self.components:
            remedy = f"Give at least one of: {', '.join(COMPONENTS)}."
            raise refuse("The model has no component.", remedy)
        self._context = Context(self.time_unit, reporting.classes if reporting else ())
        self.parts = self._prepare()

    def _prepare(self) -> dict[str, Part]:
        parts: dict[str, Part] = {}
        problems: list[Problem] = []
        # Attrition is read first: it tells the losses which times and fleets it needs.
        for name in sorted(COMPONENTS, key=lambda name: name != "attrition"):
            if name not in self.components:
                continue
            try:
                parts[name] = part = self.components[name].prepare(self._context)
            except InputError as error:
                # Without attrition, a complaint about a key may be only a consequence.
                blind = "attrition" in self.components and self._context.attrition is None
                knock_on = blind and name != "attrition"
                problems += [one for one in error.problems if one.file or not knock_on]
                continue
            self.components = part.supplies | self.components
            self._context.attrition = part.needs() or self._context.attrition
        if problems:
            raise InputError(*problems)
        for part in parts.values():
            part.check_against(parts)
        self._context.note_unread()
        return {name: parts[name] for name in COMPONENTS if name in parts}

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> TagModel:
        """Make a model from the keys of a study file, as nested dictionaries."""
        components = {
            name: kind(**settings[name]) for name, kind in COMPONENTS.items() if name in settings
        }
        return cls(**{**settings, **components})

    def settings(self) -> dict[str, Any]:
        """Return the keys that `from_settings` takes, with each table as it was read."""
        tables = self._context.tables
        sections = {name: part.stored or self.components[name] for name, part in self.parts.items()}
        return to_plain(
            dict(self._options) | sections,
            lambda source: tables[id(source)].stored() if id(source) in tables else source,
        )

    def replace(self, **changes: Any) -> TagModel:
        """Return a new model with other components or settings, and no added PyMC terms.

        A dictionary given for a component changes just those of its keys.
        """
        settings = self.settings()
        for name, change in changes.items():
            if isinstance(change, Options):
                settings[name] = to_plain(change, lambda source: source)
            elif isinstance(change, Mapping):
                settings[name] = settings.get(name, {}) | dict(change)
            elif change is None:
                settings.pop(name, None)
            else:
                settings[name] = change
        return TagModel.from_settings(settings)

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers rebuild the graph from the settings; PyMC's own objects do not travel well.
        return TagModel.from_settings, (self.settings(),)

    @property
    def notes(self) -> list[str]:
        """Everything that was assumed or left out."""
        notes = [note for part in self.parts.values() for note in part.notes]
        if "attrition" in self.parts:
            notes += [note for name, note in _NO_LOSS.items() if name not in self.parts]
        if self._options.time_unit is None and self.parts.keys() - {"reporting"}:
            notes.append(
                Caveat("No time_unit is given, so periods are days and rates are per day.")
            )
        tables = self._context.tables.values()
        if made_up := [table.label for table in tables if table.has("simulated")]:
            notes.append(f"These tables hold simulated data: {', '.join(made_up)}.")
        for table in tables:
            notes += prefixed(f"{table.label}: ", table.notes)
        return sorted(notes, key=lambda note: not isinstance(note, Caveat))

    def describe(self) -> pd.DataFrame:
        """Return a table of every component's data, choices and priors."""
        rows = []
        for name, part in self.parts.items():
            rows += [(name, "data", item, text) for item, text in part.facts.items()]
            rows += [(name, "prior", item, str(prior)) for item, prior in part.priors.items()]
        return pd.DataFrame(rows, columns=["component", "kind", "item", "value"])

    def tables(self) -> pd.DataFrame:
        """Return the name, number of rows and columns of each table that was read."""
        read = self._context.tables.values()
        rows = [(table.label, len(table), ", ".join(table.columns)) for table in read]
        return pd.DataFrame(rows, columns=["table", "rows", "columns"])

    def __repr__(self) -> str:
        lines = [f"TagModel: {self.title or 'untitled'} (time unit: {self.time_unit})"]
        for component, rows in self.describe().groupby("component", sort=False):
            lines.append(f"  {component}")
            lines += [f"    {row.item}: {row.value}" for row in rows.itertuples()]
        return "\n".join(lines + [f"  Note: {note}" for note in self.notes])

    def _repr_html_(self) -> str:
        table = self.describe().drop(columns="kind").set_index(["component", "item"])
        return as_html(
            f"{self.title or 'TagModel'} (time unit: {self.time_unit})", table, self.notes
        )

    @cached_property
    def graph(self) -> Graph:
        """The PyMC model, with the role of each variable."""
        from bayestag.backend.functions import without_c_compiler
        from bayestag.backend.graph import Graph

        graph = Graph()
        with without_c_compiler(), graph.pymc:
            for name, part in self.parts.items():
                graph.component = name
                part.build(graph)
        graph.finish()
        return graph

    @property
    def additions(self) -> Additions:
        """What has been added to `pymc`, or changed in its data."""
        from bayestag.backend.additions import Additions

        return Additions.of(self.graph)

    def refuse_additions(self, analysis: str) -> None:
        """Refuse an analysis that simulates data, which it cannot do for a user's own terms."""
        if "graph" in vars(self) and (names := [*self.additions.terms, *self.additions.changed]):
            cause = f"{analysis} cannot use what was added or changed in PyMC: {', '.join(names)}."
            raise refuse(cause, "Use the model without it, or PyMC's own functions on model.pymc.")

    def with_additions_of(self, other: TagModel) -> TagModel:
        """Add to this model whatever was added to another's `pymc`, and return it."""
        if "graph" in vars(other) and (other.additions.variables or other.additions.data):
            other.additions.repeat_in(self.graph)
        return self

    @property
    def pymc(self) -> pm.Model:
        """An ordinary PyMC model, to inspect or extend. `fit` includes any term added to it."""
        return self.graph.pymc

    def fit(
        self,
        method: Literal["posterior", "ml"] | None = None,
        *,
        seed: int | None = None,
        feedback: bool | None = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
    ) -> Fit:
        """Fit the model.

        Parameters
        ----------
        method : {"posterior", "ml"}
            Sample the posterior (the default), or maximise the likelihood.
        seed : int, optional
            Makes the result repeatable. Without one, a seed is chosen and recorded.
        feedback : bool, default True
            False gives the cut posterior, in which the returns cannot move the loss rates.
        draws, tune, chains : int, default 1000, 600, 4
            Draws kept and draws used for tuning in each chain, and the number of chains.
            A model of over 100 unknowns keeps 2000 by default.
        target_accept : float, default 0.9
            Nearer 1 takes smaller, safer steps. If it is not given, a small model whose
            posterior has steep tails takes 0.99, and a run with divergences is repeated at 0.99.
        progress : bool
            Show a progress bar.

        Returns
        -------
        Fit
        """
        from bayestag.inference.run import fit_model

        given = {
            "method": method,
            "seed": seed,
            "feedback": feedback,
            "draws": draws,
            "tune": tune,
            "chains": chains,
            "target_accept": target_accept,
        }
        settings = self.inference.replace(**{k: v for k, v in given.items() if v is not None})
        return fit_model(self, settings, progress)


def model_of(source: Fit | TagModel) -> TagModel:
    """Return a model, or the whole model of a fit."""
    if not isinstance(source, TagModel | Fit):
        cause = f"This needs a model or a fit, not a {type(source).__name__}."
        raise refuse(cause, "Give a bt.TagModel (a study's .model), or the result of its fit().")
    return source.whole_model() if isinstance(source, Fit) else source


Fit._rebuild = TagModel.from_settings
load = Fit.load
