"""Exploitation rate and Chapman's Z, corrected for shedding and non-reporting."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from bayestag.analysis.predictive import draws_of
from bayestag.classical.double_tagging.result import Result
from bayestag.components.views import shedding_of
from bayestag.core.errors import choose_from, refuse
from bayestag.core.options import Options
from bayestag.core.priors import Prior, Proportion, resolve
from bayestag.tables import TableLike, double_tags, label_key, read_table

if TYPE_CHECKING:
    from bayestag.fit import Fit

_QUANTITIES = ("exploitation_rate", "total_mortality")
_CORRECTIONS = ("none", "shedding", "shedding and reporting")
_VALUES_AT_ONCE = 2_000_000


class _Arguments(Options):
    section: ClassVar[str] = ""

    released: int = Field(gt=0, le=10**12)
    reporting_rate: Proportion | None
    group: str | None
    resample: bool
    seed: int = Field(ge=0)


def estimates(
    times: np.ndarray,
    counts: np.ndarray,
    released: float,
    retention: np.ndarray | float = 1.0,
    reporting: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Return the exploitation rate and Chapman's Z (Gaertner and Hallier 2015, section 2.2.3).

    The last axis of `counts` and `retention` runs over `times`, and any axis before it over
    draws. `counts` ends with one more value, the undated returns, which get the mean weight.
    """
    dated = counts[..., :-1]
    weights = dated / retention
    recaptured = weights.sum(axis=-1) / reporting
    mean_time = weights @ times / weights.sum(axis=-1)
    exploitation = recaptured * counts.sum(axis=-1) / dated.sum(axis=-1) / released
    return np.array([exploitation, (recaptured - 1) / recaptured / mean_time])


def _read_returns(
    returns: TableLike, released: int, time_unit: str
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    expected = ("time", "days", "release_date", "recapture_date", "count")
    table = read_table(returns, "single-tag returns", expected)
    for name in ("returned", "two_tags", "one_tag", "retained"):
        if table.has(name):
            raise refuse(
                "This is not a plain list of single-tag returns, so its fish would be miscounted.",
                "Give only returned fish that were released with one tag, one a row or with a "
                "'count' column, and remove this column.",
                file=table.label,
                column=name,
            )
    if table.has("tags"):
        cause, remedy = "This fish has two tags.", "Give fish that were released with one tag."
        table.reject(table.numbers("tags", blank=True) > 1, "tags", cause, remedy)
    time = double_tags.read_times(table, time_unit)
    count = table.counts("count") if table.has("count") else np.ones(len(table))
    table.finish()
    dated = pd.Series(count[count > 0]).groupby(time[count > 0]).sum()
    if dated.sum() < 2 or not dated.index.to_numpy().any():
        raise refuse(
            "The correction needs two or more dated returns, and some time at liberty.",
            "Give 'time', 'days', or 'release_date' and 'recapture_date'.",
            file=table.label,
        )
    if count.sum() > released:
        cause = f"There are {count.sum():,.0f} returns from {released:,} releases."
        raise refuse(cause, "Correct one of them.", file=table.label, key="released")
    notes = list(table.notes)
    if table.has("simulated"):
        notes.append("The single-tag returns are simulated.")
    if undated := count.sum() - dated.sum():
        notes.append(
            f"{undated:,.0f} undated returns count towards the exploitation rate, with the mean "
            "correction of the dated ones. They play no part in the total mortality."
        )
    return dated.index.to_numpy(), np.append(dated, undated), notes


def _curve(labels: list[str], group: str | None) -> str:
    if group is None and (len(labels) == 1 or "" in labels):
        return labels[0]
    for label in labels:
        if group is not None and label_key(label) == label_key(group):
            return label
    if labels == [""]:
        raise refuse("The fit has one curve for all fish.", "Leave out group.", key="group")
    cause = "The fit has several curves." if group is None else f"The fit has no curve '{group}'."
    raise refuse(cause, choose_from(group or "", filter(None, labels)), key="group")


def _reporting(
    fit: Fit, stated: Prior | float | None, rng: np.random.Generator, notes: list[str]
) -> np.ndarray | None:
    """Return a reporting rate for each chain and draw."""
    shape = fit.draws.sizes["chain"], fit.draws.sizes["draw"]
    of_pairs = shedding_of(fit.model.parts).pair_reporting(fit.draws)
    if stated is None and "reporting" not in fit.model.parts and of_pairs is not None:
        notes.append("The reporting rate is that given under shedding, draw by draw.")
        return of_pairs
    if stated is not None:
        prior = resolve(stated, "proportion")
        if prior.centre == 0:
            raise refuse("No tag would be returned.", "Give a rate above 0.", key="reporting_rate")
        if fit.method == "ml":
            notes.append(f"The reporting rate is fixed at {prior.centre:.6g}.")
            return np.full(shape, prior.centre)
        notes.append(f"The reporting rate is {prior}.")
        return prior.draw(rng, shape[0] * shape[1]).reshape(shape)
    if "reporting" in fit.model.parts:
        notes.append("The reporting rate is the fit's overall one, draw by draw.")
        return draws_of(fit, "reporting_rate")
    notes.append("No reporting rate is given, so nothing is corrected for non-reporting.")
    return None


def _summary(values: np.ndarray, prefix: str) -> dict[str, Any]:
    middle, lower, upper = np.quantile(values, [0.5, 0.025, 0.975])
    if not np.ptp(values):
        lower = upper = np.nan
    names = (prefix.rstrip("_") or "estimate", f"{prefix}lower", f"{prefix}upper")
    return dict(zip(names, (middle, lower, upper), strict=True))


def corrected_estimates(
    fit: Fit,
    returns: TableLike,
    released: int,
    *,
    reporting_rate: Prior | dict[str, Any] | float | None = None,
    group: str | None = None,
    resample: bool = False,
    seed: int = 1,
) -> Result:
    """Correct the exploitation rate and Chapman's Z for shedding and non-reporting.

    Each return counts as 1 / (retention at its time x reporting rate) recaptures (Gaertner and
    Hallier 2015). Each draw of the fit gives one whole curve, so the intervals keep the
    correlation between its parameters.

    Parameters
    ----------
    fit : Fit
        A posterior or bootstrap with shedding. Maximum likelihood gives no shedding interval.
    returns : table
        Returns of fish released with one tag: ``time`` (in the fit's unit), ``days``, or
        ``release_date`` and ``recapture_date``, and optionally ``count``.
    released : int
        The number of those fish that were released.
    reporting_rate : float or Prior, optional
        By default the fit's overall reporting rate, if it has one.
    group : str, optional
        Which curve applies, if not the overall one: ``"bigeye"`` or ``"bigeye / right"``.
    resample : bool
        Also redraw the returns, so that the intervals include their sampling error. The
        paper's intervals do not.
    seed : int

    Returns
    -------
    Result
        ``exploitation_rate`` (over the whole study) and ``total_mortality`` (per time unit)
        under each ``correction``: the median and 95% interval, and the same for ``bias``,
        which is (corrected - uncorrected) / uncorrected.

    Examples
    --------
    >>> fit = bt.read_study("laurs-1976").model.fit("ml")
    >>> returns = pd.DataFrame({"days": [100, 400, 800], "count": [60, 30, 10]})
    >>> found = bt.double_tagging.corrected_estimates(fit, returns, 1000, reporting_rate=0.9)
    >>> found.to_frame().quantity.unique().tolist()
    ['exploitation_rate', 'total_mortality']
    """
    from bayestag.fit import Fit

    given = _Arguments(
        released=released, reporting_rate=reporting_rate, group=group, resample=resample, seed=seed
    )
    if not isinstance(fit, Fit) or "shedding" not in fit.model.parts:
        remedy = "Give the posterior or bootstrap of a model that has Shedding."
        raise refuse("This is not a fit with shedding.", remedy, key="fit")
    if given.resample and fit.method == "ml":
        raise refuse("One estimate gives no interval.", "Give a posterior or bootstrap.", key="fit")
    times, counts, notes = _read_returns(returns, given.released, fit.time_unit)
    part = shedding_of(fit.model.parts)
    label = _curve(list(part.retention(fit.draws, times[:1])), given.group)
    if part.curve_labels() and not label:
        notes.append("The fit's overall curve is used; group would choose another.")
    rng = np.random.default_rng(given.seed)
    reporting = _reporting(fit, given.reporting_rate, rng, notes)

    blocks = []
    step = max(_VALUES_AT_ONCE // (len(times) * fit.draws.sizes["chain"]), 1)
    for start in range(0, fit.draws.sizes["draw"], step):
        block = slice(start, start + step)
        kept = part.retention(fit.draws.isel(draw=block), times)[label]
        drawn = np.broadcast_to(counts, (len(kept), len(counts)))
        if given.resample:
            shares = np.append(counts, given.released - counts.sum()) / given.released
            drawn = rng.multinomial(given.released, shares, len(kept))[:, :-1]
        losses: list[tuple] = [(), (kept,)]
        if reporting is not None:
            losses.append((kept, reporting[:, block].ravel()))
        # What is not finite is refused below.
        with np.errstate(all="ignore"):
            blocks.append([estimates(times, drawn, given.released, *loss) for loss in losses])
    values = np.concatenate(blocks, axis=-1)
    if not (np.isfinite(values) & (values > 0)).all():
        raise refuse(
            "Some draws have no answer: no tag is retained or reported, or under two are returned.",
            "Check the unit of the times and the priors. With few returns, leave out resample.",
        )
    rows = [
        {"quantity": quantity, "correction": correction}
        | _summary(own[place], "")
        | {"unit": f"per {fit.time_unit}" if place else "proportion"}
        | _summary(own[place] / values[0, place] - 1, "bias_")
        for place, quantity in enumerate(_QUANTITIES)
        for correction, own in zip(_CORRECTIONS, values, strict=False)
    ]
    notes += [note for note in fit.notes if "simulated data" in note]
    if fit.method == "ml":
        notes.append("A maximum likelihood fit gives no intervals: use a posterior or bootstrap.")
    elif not given.resample:
        notes.append(
            "The intervals cover the corrections only. For the sampling error of the returns "
            "too, set resample=True."
        )
    if impossible := (values[-1, 0] > 1).mean():
        notes.append(
            f"In {impossible:.1%} of draws more fish are recaptured than were released. Check the "
            "reporting rate."
        )
    notes += [
        f"The fit failed a check. {check}" for check in fit.check() if check.status == "failed"
    ]
    title = "Exploitation rate and Chapman's Z" + (f", with the curve of {label}" if label else "")
    return Result(title, pd.DataFrame(rows), notes)
