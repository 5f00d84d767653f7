"""Draws of each loss from its own data and priors, and not from the returns unless asked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestag.components.base import Context, Part
from bayestag.components.tagging_mortality.component import TaggingMortality
from bayestag.components.views import reporting_of
from bayestag.core.checks import prefixed
from bayestag.core.errors import InputError, choose_from
from bayestag.core.units import periods_per_year
from bayestag.model import TagModel
from bayestag.sections.priors import OVERALL, AssessmentPriors
from bayestag.tables import label_key

if TYPE_CHECKING:
    from bayestag.classical.seeding.fitted import Regression
    from bayestag.components.tagging_mortality.regression import RelativeReturns
    from bayestag.fit import Fit

# A penalty goes with 1 / variance, so the usual 1,000 draws a chain would leave it unsteady.
_DRAWS_A_CHAIN = 5_000
_REPLICATES = 10_000
_DRAWN_DIRECTLY = {
    "reporting_rate",
    "immediate_shedding",
    "shedding_rate",
    "tagging_mortality",
    "tagging_mortality_rate",
    "relative_return_rate",
}


def _stated(part: Part) -> bool:
    # A regression of releases becomes a stated prior once it is fitted.
    getattr(part, "relative_return", None)
    return not part.cells and part.priors.keys() <= _DRAWN_DIRECTLY


class _LossModel(TagModel):
    """The losses that need a fit.

    Attrition's tables are read, because their times at liberty and returns by fleet are fixed
    weights for shedding and reporting. Its likelihood is never built.
    """

    def _prepare(self) -> dict[str, Part]:
        return _to_fit(super()._prepare())


class _EveryLoss(TagModel):
    """The same, with the losses that are only stated."""

    def _prepare(self) -> dict[str, Part]:
        return {name: part for name, part in super()._prepare().items() if name != "attrition"}


def _to_fit(parts: Mapping[str, Part]) -> dict[str, Part]:
    return {name: part for name, part in parts.items() if name != "attrition" and not _stated(part)}


def programmes_in(group: str, programmes: Iterable[str]) -> list[str]:
    """Return the programmes that are a group's name, or a part of it."""
    parts = {label_key(part) for part in (group, *group.split(" / "))}
    return [name for name in programmes if name != OVERALL and label_key(name) in parts]


@dataclass(frozen=True)
class Sample:
    """Draws of one quantity, and the rows that stretch them to the size of the product."""

    values: np.ndarray
    rows: np.ndarray | slice = field(default_factory=lambda: slice(None))

    def __call__(self) -> np.ndarray:
        """Return the draws at full size."""
        return self.values[self.rows]


@dataclass
class Losses:
    """Joint draws of the losses. One that the study does not give is absent.

    Attributes
    ----------
    reporting : dict
        The proportion reported, by group.
    immediate : dict
        The proportion that escapes each immediate loss but the relative return rate.
    relative_return : dict
        The study's own under "overall", and any others by programme.
    continuing : dict
        Instantaneous rates per year.
    regressions : dict
        The relative return rates that were fitted to release records, by programme.
    """

    count: int
    reporting: dict[str, Sample] = field(default_factory=dict)
    immediate: dict[str, np.ndarray] = field(default_factory=dict)
    relative_return: dict[str, np.ndarray] = field(default_factory=dict)
    continuing: dict[str, np.ndarray] = field(default_factory=dict)
    regressions: dict[str, RelativeReturns] = field(default_factory=dict)
    seeding: Regression | None = None
    fit: Fit | None = None
    notes: list[str] = field(default_factory=list)

    def programmes_of(self, group: str) -> list[str]:
        """Return the keys of `relative_return` that are a group's name, or a part of it."""
        return programmes_in(group, self.relative_return)

    @cached_property
    def base_survival(self) -> np.ndarray:
        """The share of tags at large just after release by the reference taggers."""
        product = np.ones(self.count)
        for passed in self.immediate.values():
            product *= passed
        return product

    def correction(self, group: str = OVERALL) -> np.ndarray:
        """Return effective releases over actual releases, for a group or programme."""
        programme = next(iter(self.programmes_of(group)), OVERALL)
        return self.base_survival * self.relative_return.get(programme, 1.0)

    def product(self, group: str, corrected: bool) -> np.ndarray:
        """Return the draws of a group's MULTIFAN-CL prior."""
        return self.reporting[group]() * (1.0 if corrected else self.correction(group))


@contextmanager
def _keyed(programme: str) -> Iterator[None]:
    """Point the complaints of a borrowed component at the key that the user wrote."""
    try:
        yield
    except InputError as error:
        theirs, ours = "tagging_mortality.relative_return", f"priors.relative_return.{programme}"
        keyed = (
            replace(one, key=one.key and one.key.replace(theirs, ours)) for one in error.problems
        )
        raise InputError(*keyed) from None


def read_programmes(options: AssessmentPriors) -> dict[str, Any]:
    """Read each programme's own relative return rate, as ``[tagging_mortality]`` reads one."""
    parts = {}
    for programme, value in options.relative_return.items():
        with _keyed(programme):
            component = TaggingMortality(immediate=0.0, relative_return=value)
            parts[programme] = component.prepare(Context("day"))
    return parts


def _add_programmes(losses: Losses, parts: Mapping[str, Any], rng: np.random.Generator) -> None:
    for programme, part in parts.items():
        with _keyed(programme):
            losses.relative_return[programme] = part.relative_return.draw(rng, losses.count)
        if part.relative_returns is not None:
            losses.regressions[programme] = part.relative_returns
        read = [note for table in part.context.tables.values() for note in table.notes]
        losses.notes += prefixed(f"{programme}: ", (*part.notes, *read))


def _fit(
    model: TagModel,
    options: AssessmentPriors,
    seed: int,
    bootstrap_keys: Mapping[str, Any],
    progress: bool,
) -> Fit | None:
    from bayestag.inference.bootstrap import bootstrap

    settings = model.settings()
    reporting = reporting_of(model.parts) if "reporting" in model.parts else None
    if reporting and reporting.by_period and reporting.options.span is None:
        cause = "Reporting changes from period to period, and a prior is one rate."
        raise reporting.options.refuse("span", cause, "Give the first and last period to average.")
    if options.from_returns:
        if not (reporting and reporting.from_returns):
            raise options.refuse(
                "from_returns", "No rate rests on the returns.", "Remove this key."
            )
        if options.method == "bootstrap":
            return bootstrap(
                model, bootstrap_keys.get("replicates", 1000), seed=seed, progress=progress
            )
        return model.fit("posterior", seed=seed, feedback=False, progress=progress)
    if reporting and reporting.from_returns:
        settings["reporting"]["estimate_uniform"] = False
        if unknown := reporting_of(TagModel.from_settings(settings).parts).from_returns:
            raise options.refuse(
                "from_returns",
                f"Only the returns measure reporting here ({', '.join(unknown[:10])}), and an "
                "assessment may fit the same returns.",
                "Set this key to true if it does not, or give seeding or a stated rate.",
            )
    # With a user's own terms a loss is no longer just its prior, so all are fitted.
    extended = "graph" in vars(model) and (model.additions.terms or model.additions.changed)
    if not extended and not _to_fit(model.parts):
        return None
    kind = _EveryLoss if extended else _LossModel
    alone = kind.from_settings(settings).with_additions_of(model)
    if options.method == "bootstrap":
        replicates = bootstrap_keys.get("replicates", _REPLICATES)
        return bootstrap(alone, replicates, seed=seed, progress=progress)
    draws = None if "draws" in model.inference.model_fields_set else _DRAWS_A_CHAIN
    return alone.fit("posterior", seed=seed, draws=draws, progress=progress)


def _fitted(fit: Fit, component: str, rng: np.random.Generator, count: int) -> dict[Any, Sample]:
    """Return a component's draws by (quantity, group), all stretched by the same rows."""
    total = fit.draws.sizes["chain"] * fit.draws.sizes["draw"]
    # Components share no parameter, so each may be paired with any draw of another.
    rows = rng.permutation(np.resize(rng.permutation(total), count))
    summary, samples = fit.tables["summary"], {}
    for one in fit.model.graph.reported:
        if one.component != component or one.variable not in fit.draws:
            continue
        values = fit.draws[one.variable].values.reshape(total, -1)
        groups = summary.group[summary.variable == one.variable]
        for group, column in zip(groups, values.T, strict=True):
            samples[one.quantity, group] = Sample(column, rows)
    return samples


def _shedding_group(samples: Mapping[Any, Sample], options: AssessmentPriors) -> str:
    groups = [group for quantity, group in samples if quantity == "retention_1yr" and group]
    if options.shedding_group is None:
        if groups and ("retention_1yr", "") not in samples:
            cause = "Shedding differs by group and has no overall value, but a prior takes one."
            raise options.refuse("shedding_group", cause, f"Name one of: {', '.join(groups)}.")
        return ""
    for group in groups:
        if label_key(group) == label_key(options.shedding_group):
            return str(group)
    remedy = (
        choose_from(options.shedding_group, groups)
        if groups
        else "Give [shedding] a by key, with groups that are not pooled."
    )
    cause = f"Shedding has no group '{options.shedding_group}'."
    raise options.refuse("shedding_group", cause, remedy)


def _add_shedding(
    losses: Losses, samples: Mapping[Any, Sample], group: str, per_year: float
) -> None:
    def own(quantity: str) -> Sample | None:
        return samples.get((quantity, group), samples.get((quantity, "")))

    immediate = own("immediate_shedding")
    assert immediate is not None
    losses.immediate["immediate shedding"] = kept = 1 - immediate()
    if (year := own("retention_1yr")) is not None:
        # The first year's mean hazard, which is the rate itself where that is constant.
        with np.errstate(divide="ignore", invalid="ignore"):
            rate = -np.log(year() / kept)
        losses.continuing["continuing shedding"] = np.where(rate < 1e-12, 0, rate)
    elif (constant := own("shedding_rate")) is not None:
        losses.continuing["continuing shedding"] = constant() * per_year
    if group:
        losses.notes.append(f"Shedding is that of the group '{group}'.")
    elif any(quantity == "retention_1yr" and name for quantity, name in samples):
        losses.notes.append("Shedding is the overall value; shedding_group would choose a group's.")


def draw_losses(
    model: TagModel,
    options: AssessmentPriors,
    seed: int,
    bootstrap_keys: Mapping[str, Any],
    progress: bool,
) -> Losses:
    """Fit the losses that have data, and draw the stated ones from their priors."""
    count, per_year = options.draws, periods_per_year(model.time_unit)
    programmes = read_programmes(options)
    fit = _fit(model, options, seed, bootstrap_keys, progress)
    losses, rng = Losses(count, fit=fit), np.random.default_rng([seed, 1])
    samples: dict[Any, Sample] = {}
    for name, part in model.parts.items():
        if fit is not None and name in fit.model.parts and name != "attrition":
            samples |= _fitted(fit, name, rng, count)
        elif name != "attrition":
            losses.notes += part.notes
            samples |= {(q, ""): Sample(p.draw(rng, count)) for q, p in part.priors.items()}

    for (quantity, group), sample in samples.items():
        if quantity == "reporting_rate" and label_key(group) == OVERALL:
            cause = f"A reporting group is named '{group}', which stands for all groups together."
            raise options.refuse("", cause, "Rename that group.")
        if quantity == "reporting_rate":
            losses.reporting[group or OVERALL] = sample
    losses.reporting = dict(sorted(losses.reporting.items(), key=lambda item: item[0] != OVERALL))
    shedding_group = _shedding_group(samples, options)
    if "shedding" in model.parts:
        _add_shedding(losses, samples, shedding_group, per_year)
    if ("tagging_mortality", "") in samples:
        losses.immediate["tagging mortality"] = 1 - samples["tagging_mortality", ""]()
    if ("tagging_mortality_rate", "") in samples:
        rate = samples["tagging_mortality_rate", ""]() * per_year
        losses.continuing["continuing tagging mortality"] = rate
    if ("relative_return_rate", "") in samples:
        losses.relative_return[OVERALL] = samples["relative_return_rate", ""]()
    own = getattr(model.parts.get("tagging_mortality"), "relative_returns", None)
    if own is not None:
        losses.regressions[OVERALL] = own
    _add_programmes(losses, programmes, rng)
    # A loss fixed at nothing is no loss, and must not be listed as included.
    losses.immediate = {name: x for name, x in losses.immediate.items() if (x != 1).any()}
    losses.continuing = {name: x for name, x in losses.continuing.items() if x.any()}
    return losses
