"""What a set of double-tag returns can identify, and what to fit when it cannot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayestag.components.shedding.curves import (
    BOTH_RETURNED,
    IMMEDIATE,
    PAIR_REPORTING,
    RATE,
    SHAPE,
)

if TYPE_CHECKING:
    from bayestag.components.shedding.data import SheddingData


def share_lost(returns: pd.DataFrame) -> float:
    """Return a rough share of tags lost, which is never 0 or 1."""
    one, two = returns.one_tag.sum(), returns.two_tags.sum()
    return float((one + 0.5) / (one + 2 * two + 1))


def _check_outcomes(part: SheddingData, returns: pd.DataFrame, label: str) -> None:
    options, priors = part.options, part.priors
    if not returns.two_tags.any():
        raise options.refuse(
            "data",
            f"No fish in {label} came back with both tags, so no retention can be estimated.",
            "Check that these fish were double-tagged, and that the outcome is the tags left on.",
        )
    if not returns.one_tag.any():
        if not priors[RATE].fixed and RATE not in part.stated:
            raise options.refuse(
                "curve",
                f"No tag was ever lost in {label}, so the course of shedding is not identified.",
                'Set curve = "immediate": its posterior gives an upper limit for the loss. '
                "Or give a prior for rate.",
            )
        part.notes.append("No tag was ever lost, so the data give only an upper limit.")
        part.notes_for_ml.append("With no tag lost, only the posterior gives that upper limit.")
    elif part.separate:
        lost = returns.groupby("group").one_tag.sum()
        if names := ", ".join(lost.index[lost == 0]):
            part.notes.append(
                f"No tag was ever lost in: {names}. Only the posterior, or pooling = "
                '"partial", gives an upper limit there.'
            )
    none_at_once = priors[IMMEDIATE].fixed and priors[IMMEDIATE].centre == 0
    if none_at_once and not priors.keys() & {BOTH_RETURNED, PAIR_REPORTING}:
        too_soon = returns.one_tag[(returns.time == 0) | (not part.continuing)]
        if too_soon.any():
            raise options.refuse(
                "immediate",
                f"{too_soon.sum():,} fish in {label} lost a tag that is fixed to stay on.",
                "Remove immediate = 0, so that it is estimated.",
            )


def _check_positions(part: SheddingData, returns: pd.DataFrame, label: str) -> None:
    options = part.options
    known = (returns.first_only + returns.second_only).groupby(returns.group).sum()
    if not known.any():
        raise options.refuse(
            "position_effect",
            f"{label} never says which tag was left, so no position model is identified.",
            "Remove position_effect, to fit one curve for both tags; or give the column "
            "'retained' (both, or the position left).",
        )
    if part.separate and options.by_position and not known.all():
        raise options.refuse(
            "position_effect",
            f"No position is known in: {', '.join(known.index[known == 0])}.",
            'Remove position_effect, or set pooling = "partial" or "pooled".',
        )
    if len(part.positions) < 2:
        raise options.refuse(
            "position_effect",
            f"{label} names only the position '{part.positions[0]}'.",
            "Add a row that names the other, with a count of 0.",
        )
    for name in options.by_position:
        if part.priors[name].fixed or name in part.held:
            raise options.refuse(
                "position_effect",
                f"{name} is not estimated here, so it cannot differ by position.",
                'Give it as a prior beside more times at liberty, or set position_effect = "none".',
            )


def _check_undated(part: SheddingData, returns: pd.DataFrame, label: str) -> None:
    if not part.continuing or part.undated is not None:
        return
    dated = returns.groupby("group").time.count()
    if dated.all():
        return
    where = f" for {', '.join(dated.index[dated == 0])}" if dated.any() else ""
    raise part.options.refuse(
        "curve",
        f"{label} has no times at liberty{where}, so only an average retention is identified.",
        'Set curve = "immediate" to estimate it, or give the times'
        + (', or set undated = "leave_out".' if where else "."),
    )


def _simpler(part: SheddingData, times: int, some_groups: bool) -> str:
    curve = "constant" if times > 1 else "immediate"
    souvenir = ' and pairs = "dependent"' * (BOTH_RETURNED in part.priors and times < 2)
    pool = ', or pooling = "partial" or "pooled"' * some_groups
    return f'Set curve = "{curve}"{souvenir}{pool}. Or state a prior for each extra parameter.'


def _check_times(part: SheddingData, returns: pd.DataFrame, label: str) -> None:
    """Each distinct time gives one proportion, and so identifies at most one parameter."""
    priors = part.priors
    unknown = [n for n in (SHAPE, RATE, BOTH_RETURNED, IMMEDIATE) if n in priors]
    unknown = [name for name in unknown if not priors[name].fixed]
    times = returns.time
    if not {IMMEDIATE, BOTH_RETURNED} & set(unknown):
        times = times.where(times > 0)
    groups = returns.group if part.separate else pd.Series("", returns.index)
    counts = times.groupby(groups).nunique()
    if part.undated is not None or not part.continuing:
        counts = counts.clip(lower=1)
    short = counts[counts < len(unknown)]
    if short.empty:
        return
    fewest, everywhere = int(short.min()), len(short) == len(counts)
    where = "" if everywhere else f" for {', '.join(short.index)}"
    held = [name for name in unknown if name in part.stated][: len(unknown) - fewest]
    if not held and part.undated is not None and SHAPE not in unknown and RATE in unknown:
        held = [RATE]
    if len(held) < len(unknown) - fewest:
        raise part.options.refuse(
            "curve",
            f"{label} has {fewest} usable {'time' if fewest == 1 else 'times'} at liberty{where}, "
            f"too few to identify {' and '.join(reversed(unknown))}.",
            _simpler(part, fewest, part.separate and times.nunique() >= len(unknown)),
        )
    if fewest == 1:
        part.notes.append(
            f"The double tags give only the loss at one average time{where}, so the priors decide "
            "how it is split between immediate and continuing shedding."
        )
    else:
        part.notes.append(f"There are too few times{where}, so the priors shape the curve.")
    if counts.max() > fewest:
        return
    part.held = set(held)
    part.notes_for_ml.append(f"Not identified, and so not estimated: {', '.join(held)}.")
    if RATE in held and RATE not in part.stated:
        part.notes_for_ml.append(
            "The default prior of the shedding rate is far too vague to stand for an estimate, "
            'and can overstate the loss. State rate, or set curve = "immediate".'
        )


def _check_pooling(part: SheddingData, label: str) -> None:
    if len(part.groups) < 2:
        cause = f"{label} has one group, so the spread between groups is not identified."
        raise part.options.refuse("pooling", cause, "Remove by and pooling.")
    if not part.partly_pooled:
        cause = "Neither immediate nor rate is estimated, so nothing can vary between groups."
        raise part.options.refuse("pooling", cause, 'Set pooling = "pooled".')


def _check_independence(part: SheddingData, returns: pd.DataFrame) -> None:
    rate, coefficient = part.priors[PAIR_REPORTING].centre, part.options.coefficient
    unseen, lost = 1 - rate / (coefficient * (1 - rate) + rate), share_lost(returns)
    if unseen > lost:
        part.notes.append(
            f"With pairs reported as stated, {unseen:.1%} of tags would be missing even if none "
            f"were shed, but only {lost:.1%} are. The data contradict this much independence, "
            'and shedding is understated: use pairs = "dependent", or a smaller independence.'
        )


def check_identified(part: SheddingData, returns: pd.DataFrame, label: str) -> None:
    """Refuse a model that the returns cannot identify; note what rests on a prior instead."""
    _check_outcomes(part, returns, label)
    _check_undated(part, returns, label)
    _check_times(part, returns, label)
    if part.options.pooling == "partial":
        _check_pooling(part, label)
    if part.options.position_effect is not None:
        _check_positions(part, returns, label)
    if PAIR_REPORTING in part.priors:
        _check_independence(part, returns)
