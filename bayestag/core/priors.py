"""The ways in which a user states a value: a number, moments, an interval or a distribution."""

from __future__ import annotations

import math
from functools import partial
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Tag, ValidationError

from bayestag.core import distributions
from bayestag.core.distributions import FAMILIES, NORMAL_975, Distribution
from bayestag.core.errors import choose_from, refuse
from bayestag.core.options import Settings

Kind = Literal["proportion", "rate", "real"]

_FORMS = (
    "Give a number, { mean, sd }, { mean, cv }, { median, lower, upper }, { min, max }, "
    'or a named distribution such as { distribution = "beta", a = 1, b = 9 }.'
)


class Prior(Settings):
    """A prior, in the unit of the quantity that it is given for.

    A plain dictionary with the same keys serves as well.

    Parameters
    ----------
    mean, sd, cv : float
        ``mean`` with ``sd`` or ``cv``: a beta for a proportion, a gamma for a rate.
    median, lower, upper : float
        A 95% interval: a logit-normal for a proportion, a lognormal for a rate.
    min, max : float
        A uniform.
    distribution : str
        ``beta`` (a, b), ``gamma`` (shape, rate), ``exponential`` (mean), ``uniform``
        (min, max), ``normal`` (mean, sd), ``half_normal`` (sd), ``lognormal``
        (median, sd_log) or ``logit_normal`` (median, sd_logit).

    Examples
    --------
    >>> bt.Prior(mean=0.7, cv=0.1).mean
    0.7
    """

    distribution: str | None = None
    mean: float | None = None
    sd: float | None = None
    cv: float | None = None
    median: float | None = None
    lower: float | None = None
    upper: float | None = None
    min: float | None = None
    max: float | None = None
    a: float | None = None
    b: float | None = None
    alpha: float | None = None
    beta: float | None = None
    shape: float | None = None
    rate: float | None = None
    sd_log: float | None = None
    sd_logit: float | None = None

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            key = str(error.errors()[0]["loc"][0])
            if key in Prior.model_fields:
                raise refuse(f"{keys[key]!r} is not valid in a prior.", _FORMS, key=key) from None
            remedy = choose_from(key, Prior.model_fields)
            raise refuse("Unknown key in a prior.", remedy, key=key) from None

    # Inside a section, errors must reach pydantic so that they get the section's key.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]


class Interval(Prior):
    """A prior stated as a median and a 95% interval.

    Parameters
    ----------
    median, lower, upper : float
        In the unit of the quantity. The median is kept exactly, and the width of the
        interval on the logit scale (proportions) or the log scale (rates).

    Examples
    --------
    >>> deaths = bt.TaggingMortality(bt.Interval(median=0.07, lower=0.03, upper=0.16))
    >>> deaths.immediate.median
    0.07
    """

    def __init__(self, median: float, lower: float, upper: float) -> None:
        super().__init__(median=median, lower=lower, upper=upper)


def _need(holds: bool, cause: str, remedy: str) -> None:
    if not holds:
        raise ValueError(f"{cause}\n{remedy}")


def _check_range(kind: Kind, values: list[float], *, open_ends: bool) -> None:
    lowest, highest = {"proportion": (0, 1), "rate": (0, math.inf)}.get(kind, (-math.inf, math.inf))
    for value in values:
        inside = lowest < value < highest if open_ends else lowest <= value <= highest
        span = "between 0 and 1 (0.07, not 7%)" if kind == "proportion" else "above 0"
        _need(inside, f"{value:g} is out of range.", f"Give a value {span}.")


def _from_moments(kind: Kind, mean: float, sd: float) -> Distribution:
    _check_range(kind, [mean], open_ends=True)
    _need(sd > 0, "The sd or cv is not above 0.", "For a known value, give a plain number.")
    if kind == "real":
        return distributions.normal(mean, sd)
    if kind == "rate":
        return distributions.gamma((mean / sd) ** 2, mean / sd**2)
    widest = math.sqrt(mean * (1 - mean))
    _need(sd < widest, f"No proportion has mean {mean:g} and sd {sd:g}.", "Give a smaller sd.")
    size = (widest / sd) ** 2 - 1
    return distributions.beta(mean * size, (1 - mean) * size)


def _from_interval(kind: Kind, median: float, lower: float, upper: float) -> Distribution:
    _check_range(kind, [median, lower, upper], open_ends=True)
    _need(lower < median < upper, "The interval is out of order.", "Give lower < median < upper.")
    if kind == "real":
        return distributions.normal(median, (upper - lower) / (2 * NORMAL_975))
    if kind == "rate":
        return distributions.lognormal(median, math.log(upper / lower) / (2 * NORMAL_975))
    odds_ratio = upper / (1 - upper) * (1 - lower) / lower
    return distributions.logit_normal(median, math.log(odds_ratio) / (2 * NORMAL_975))


def _from_name(kind: Kind, name: str, given: dict[str, float]) -> Distribution:
    _need(name in FAMILIES, f"Unknown distribution '{name}'.", choose_from(name, FAMILIES))
    suitable = sorted(key for key, family in FAMILIES.items() if kind in family.suits.split())
    _need(
        name in suitable,
        f"A {name} distribution does not suit this quantity.",
        f"Choose from: {', '.join(suitable)}.",
    )
    for form, make in FAMILIES[name].forms.items():
        if set(keys := form.split()) != set(given):
            continue
        values = [given[key] for key in keys]
        if name == "uniform":
            _check_range(kind, values, open_ends=False)
            _need(values[0] < values[1], "min is not below max.", "Give min < max.")
        else:
            _check_range("rate", values[name == "normal" :], open_ends=True)
        if name == "logit_normal":
            _check_range("proportion", values[:1], open_ends=True)
        return make(*values)
    wanted = next(iter(FAMILIES[name].forms)).replace(" ", " and ")
    raise ValueError(f"These are not the parameters of a {name} distribution.\nGive {wanted}.")


def resolve(value: Prior | float, kind: Kind) -> Distribution:
    """Return the distribution that a stated value means for this kind of quantity."""
    if not isinstance(value, Prior):
        _check_range(kind, [value], open_ends=False)
        return distributions.fixed(float(value))
    given = value.model_dump(exclude_none=True)
    name = given.pop("distribution", "").lower().replace("-", "_")
    if given.keys() == {"min", "max"}:
        name = name or "uniform"
    if name in ("", {"proportion": "beta", "rate": "gamma", "real": "normal"}[kind]):
        if given.keys() == {"mean", "sd"}:
            return _from_moments(kind, given["mean"], given["sd"])
        if given.keys() == {"mean", "cv"}:
            return _from_moments(kind, given["mean"], abs(given["mean"]) * given["cv"])
    if not name and given.keys() == {"median", "lower", "upper"}:
        return _from_interval(kind, **given)
    _need(bool(name), f"The keys {{ {', '.join(given)} }} do not state a prior.", _FORMS)
    return _from_name(kind, name, given)


def resolve_or(value: Prior | float | None, kind: Kind, default: Distribution) -> Distribution:
    """Return the stated distribution, or `default` where the user stated none."""
    return default if value is None else resolve(value, kind)


def _checked(kind: Kind, value: Prior | float) -> Prior | float:
    try:
        resolve(value, kind)
    except ArithmeticError:
        raise ValueError("These numbers are too extreme.\nCheck their size.") from None
    return value


def _form(value: Any) -> str | None:
    if isinstance(value, Prior | dict):
        return "<prior"
    return "<number" if isinstance(value, Real) and not isinstance(value, bool) else None


_Value = Annotated[
    Annotated[float, Tag("<number")] | Annotated[Prior, Tag("<prior")],
    Discriminator(_form, custom_error_type="value_form", custom_error_message=_FORMS[:-1]),
]
Proportion = Annotated[_Value, AfterValidator(partial(_checked, "proportion"))]
Rate = Annotated[_Value, AfterValidator(partial(_checked, "rate"))]
RealValue = Annotated[_Value, AfterValidator(partial(_checked, "real"))]
