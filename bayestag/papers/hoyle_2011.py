"""Hoyle (2011): the GLM of seeded tags, and the priors for MULTIFAN-CL."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bayestag.assessment.priors import assessment_priors
from bayestag.classical.seeding.fitted import from_study
from bayestag.core.priors import resolve
from bayestag.papers.rows import Row, not_reproducible
from bayestag.study import Study, read_study

# Likelihood-ratio chi-square, degrees of freedom and P.
_TABLE_2 = {"flag": (29.6585, 7, 0.00011), "tag_type": (7.2051, 1, 0.00727)}
# Mean, SE and penalty.
_RTTP = (0.47, 0.09, 66)
_PTTP_MEANS = {
    "yft, region 3": 0.56,
    "yft, region 4": 0.46,
    "skj, region 2": 0.53,
    "skj, region 3": 0.45,
    "bet, region 3": 0.56,
    "bet, region 4": 0.44,
}


def _seeding(study: Study, seed: int) -> Iterator[Row]:
    fit = from_study(study, seed=seed, progress=False)
    assert fit.deviance is not None
    for term, (chi_square, df, chance) in _TABLE_2.items():
        found, name = fit.deviance.loc[term], term.replace("_", " ")
        note = "the unpublished dispersion is taken from this row" if term == "flag" else ""
        yield Row(f"Table 2: chi-square, {name}", chi_square, float(found.chi_square), note)
        yield Row(f"Table 2: degrees of freedom, {name}", df, float(found.df))
        yield Row(f"Table 2: P, {name}", chance, float(found.p_chi_square))
    rates = fit.predict().query("basis == 'seeding'").estimate.sort_index()
    for flag, rate in rates.items():
        yield Row(f"Steelhead reporting rate, {flag}", math.nan, rate, "not printed")
    dates = "the dates and returns of the 59 kits are unpublished"
    yield not_reproducible("Table 3: chi-square, time", dates, 17.298)
    yield not_reproducible("Table 4: F, time", dates, 3.3441)


def _priors(study: Study, seed: int) -> Iterator[Row]:
    for programme, printed in (("PTTP", 0.873), ("RTTP", 0.892)):
        item = f"Relative return rate, {programme}"
        yield not_reproducible(item, "the release records are unpublished", printed)
    mortality = resolve(study.sections["tagging_mortality"].immediate, "proportion")
    for name, share, printed in (("lower", 0.025, 0.03), ("upper", 0.975, 0.16)):
        note = "an assumption, here a logit-normal"
        yield Row(
            f"Tagging mortality, {name} limit", printed, float(mortality.quantile(share)), note
        )
    made = assessment_priors(
        study, seed=seed, progress=False, seeding=None, relative_return={}, mfcl=None
    )
    overall = made.table.set_index("group").loc["overall"]
    for column, printed in zip(("mean", "se", "penalty"), _RTTP, strict=True):
        note = "the printed value does not follow from the paper's stated inputs"
        item = f"Table 5: RTTP {column.replace('se', 'SE')}"
        yield Row(item, printed, float(overall[column]), note)
    for group, printed in _PTTP_MEANS.items():
        because = "the catch shares by flag are unpublished"
        yield not_reproducible(f"Table 5: PTTP mean, {group}", because, printed)


def rows(seed: int) -> Iterator[Row]:
    """Yield the printed and computed values."""
    study = read_study("hoyle-2011")
    yield from _seeding(study, seed)
    yield from _priors(study, seed)
