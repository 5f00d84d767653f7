"""The report of one fit."""

from __future__ import annotations

import pandas as pd

from bayestag.analysis import predictive, prior_checks
from bayestag.analysis.intervals import compare_intervals, readable_intervals
from bayestag.components.views import cells_of, grouped_by
from bayestag.core.display import quantity_name, readable
from bayestag.core.errors import InputError
from bayestag.fit import METHOD_NAMES, Fit
from bayestag.report import plots
from bayestag.report.opening import answer
from bayestag.report.page import Page
from bayestag.report.plots.attrition import by_period, residuals_figure, returns_figure
from bayestag.report.plots.common import is_simulated
from bayestag.report.plots.estimates import paired
from bayestag.report.plots.mixing import mixing_figure
from bayestag.report.plots.rates import MOST_PANELS
from bayestag.report.rows import curves, group_rows, on_curve, region_rows, regions

_GROUPINGS: dict[predictive.By, str] = {
    "periods_at_liberty": "time at liberty",
    "period": "period of recapture",
    "cohort": "release cohort",
    "fleet": "fleet",
    "fate": "fate",
    "regions": "region of release and of recapture",
}
_GROUPS = {
    "mixing_ratio": "periods at liberty",
    "mixing_spread": "periods at liberty",
    "natural_mortality_at_age": "age in years",
    "population": "region",
    "fishing_mortality_by_region": "region",
}


def _beside_posterior(page: Page, fit: Fit, comparison: pd.DataFrame) -> None:
    if not (comparison.group == "").any():
        return
    page.section("Bootstrap and posterior")
    caption = "Medians and 95% intervals by each method, with any that were published."
    page.figure("intervals", plots.intervals(comparison, fit), caption)
    caption = (
        "The same intervals. The width ratio is the posterior's width over the bootstrap's; the "
        "overlap is the length that they share over the length that they span."
    )
    wide, rows = readable_intervals(comparison), []
    for place, row in wide.iterrows():
        name = f"{row.quantity} ({comparison.unit[place]})"
        rows.append((name, "bootstrap", row.bootstrap, "", ""))
        rows.append(("", "posterior", row.posterior, row["width ratio"], row.overlap))
        if row.get("published"):
            rows.append(("", "published", row.published, "", ""))
    columns = ["quantity", "method", "estimate (95% interval)", "width ratio", "overlap"]
    page.table("intervals", comparison, caption, shown=pd.DataFrame(rows, columns=columns))


def _varying(page: Page, fit: Fit, quantity: str) -> None:
    table = curves(fit)
    if (rows := table[table.quantity == quantity]).empty:
        return
    axes = " and ".join(rows.axis.unique())
    caption = f"{quantity_name(quantity).capitalize()} by {axes}, with its 95% interval."
    if (count := len(rows[["axis", "series"]].drop_duplicates())) > MOST_PANELS:
        caption += f" The first {MOST_PANELS} of {count} groups are shown."
    caption += f" The numbers are in tables/{page.file(f'varying_{quantity}', rows)}.csv."
    page.figure(f"varying_{quantity}", plots.varying_rate(fit, quantity), caption)


def _stock(page: Page, fit: Fit) -> None:
    page.section("Stock")
    if series := by_period(fit):
        caption = " and ".join(map(quantity_name, series)).capitalize() + " through time."
        if "population" in series and series["population"].group.iloc[0] == "":
            caption += " The model holds the population constant."
        caption += " The numbers are in tables/estimates_by_period.csv."
        page.figure("through_time", plots.through_time(fit), caption)
    _varying(page, fit, "natural_mortality")
    _varying(page, fit, "selectivity")
    if len(group_rows(fit, "catchability")) > 1:
        page.figure("catchability", plots.by_group(fit, "catchability"), "Catchability.")
    # One fleet is listed by region or by fate, which have rows of their own.
    rows = group_rows(fit, name := "fishing_mortality_by_fleet")
    if len(rows) > 1 and not rows.group.isin([*regions(fit), "kept", "released"]).all():
        page.figure(name, plots.by_group(fit, name), "Fishing mortality by fleet.")


def _regions(page: Page, fit: Fit) -> None:
    page.section("Regions")
    if tables := region_rows(fit):
        caption = " and ".join(map(quantity_name, tables)).capitalize() + " by region."
        page.figure("by_region", plots.by_region(fit), caption)
    if len(group_rows(fit, "movement")):
        caption = (
            f"Movement. Each row gives where a region's survivors are a {fit.time_unit} later, "
            "with 95% intervals. Regions with a blank between them are not neighbours."
        )
        page.figure("movement", plots.movement(fit), caption)


def _losses(page: Page, fit: Fit) -> None:
    page.section("Losses")
    if len(cells_of(fit.tables, "double_tags")):
        caption = "Tag retention: the share of tags that double-tagged fish had lost, and the fit."
        page.figure("retention", plots.retention(fit), caption)
    if not on_curve(fit, group_rows(fit, "reporting_rate")).all():
        page.figure("reporting", plots.reporting(fit), "The reporting rate of each group.")
    _varying(page, fit, "reporting_rate")


def _returns(page: Page, fit: Fit) -> None:
    if (cells := cells_of(fit.tables, "returns")).empty:
        return
    page.section("Fit to the returns")
    about = (
        "The bands hold 50% and 95% of the returns simulated from the fit, so about one point in "
        "twenty should lie outside the wider one."
    )
    if fitted := predictive.fits_mixing(fit):
        about += (
            " Returns during mixing are fitted too, with a ratio to the F of mixed tags for each "
            "period at liberty. They are shown apart, with a grey line for their 95% band."
        )
    elif len(predictive.mixing_cells(fit)):
        about += (
            " Returns during mixing are taken off their cohorts and not fitted, so they are shown "
            "apart with no band."
        )
    if fit.method in ("ml", "bootstrap"):
        about += " The bands are at the maximum likelihood estimates, and omit their uncertainty."
    page.paragraph(about)
    absent = {"fleet": cells.fleet.nunique() == 1, "fate": "fate" not in cells}
    absent["regions"] = "region" not in cells
    for by, words in _GROUPINGS.items():
        if absent.get(by):
            continue
        rows = predictive.predicted_returns(fit, by)
        page.file(f"returns_by_{by}", rows)
        caption = f"Returns by {words}. {_outside(rows)}"
        page.figure(f"returns_by_{by}", returns_figure(fit, by, rows), caption)
        if fitted and by == "periods_at_liberty":
            caption = (
                "How far the tags are from being mixed. A ratio still far from 1 at the end of "
                "the shaded mixing period, followed by a point outside the band on the same side, "
                "suggests that the period is too short."
            )
            page.figure("mixing", mixing_figure(fit, rows), caption)
    rows = predictive.residuals(fit)
    page.file("residuals", rows)
    caption = (
        "Randomised quantile residuals by cohort and period. A model that suits the data leaves no "
        f"stripe or patch of one colour. {(rows.residual > 0).mean():.0%} are above 0. "
    )
    page.figure("residuals", residuals_figure(fit, rows), caption + _outside(rows))


def _outside(rows: pd.DataFrame) -> str:
    count = predictive.outside_band(rows).sum()
    said = f"Outside the 95% band: {count:,} of {rows.observed.count():,}"
    if "mixing_lower" in rows:
        count = ((rows.mixing < rows.mixing_lower) | (rows.mixing > rows.mixing_upper)).sum()
        said += f" after mixing, and {count:,} of {rows.mixing.count():,} while mixing"
    return f"{said}."


def _pairs(page: Page, fit: Fit) -> None:
    if fit.method != "ml" and len(paired(fit)) > 1:
        page.section("Correlations")
        what = "Bootstrap replicates" if fit.method == "bootstrap" else "Posterior draws"
        page.figure("pairs", plots.pairs(fit), f"{what} in pairs, with their correlation, r.")


def _priors(page: Page, fit: Fit) -> None:
    if fit.method not in ("posterior", "cut") or not (fit.summary().sd > 0).any():
        return
    page.section("Influence of the priors")
    # A fit is worth reporting even where its priors cannot be examined.
    for what, add in (
        ("Prior against posterior", _prior_posterior),
        ("The prior predictive check", _prior_predictive),
        ("Prior sensitivity", _prior_sensitivity),
    ):
        try:
            add(page, fit)
        except InputError as error:
            page.paragraph(f"{what} is not shown. {error.problems[0].cause}")


def _prior_posterior(page: Page, fit: Fit) -> None:
    caption = (
        "Prior against posterior. Where they are alike, the data say little. A derived quantity "
        "has the prior that the others imply."
    )
    page.figure("prior_posterior", plots.prior_posterior(fit), caption)


def _prior_predictive(page: Page, fit: Fit) -> None:
    check = prior_checks.prior_predictive(fit)
    page.file("prior_predictive", check.totals)
    caption = " ".join(["The data against data simulated from the priors alone.", *check.notes])
    page.figure("prior_predictive", plots.prior_predictive(check), caption)


def _prior_sensitivity(page: Page, fit: Fit) -> None:
    table, rows = prior_checks.prior_sensitivity(fit), predictive.overall_rows(fit)
    page.file("prior_sensitivity", table)
    if (main := table[table.quantity.isin(rows.index[rows.headline])]).empty:
        return
    caption = (
        "Prior sensitivity by power scaling: the change in each posterior for a doubling of the "
        "weight of one prior. Changes under 0.05 are not printed. "
    )
    if fit.method == "cut":
        caption += "In a cut posterior only the losses' priors can be scaled. "
    caption += prior_checks.sensitivity_sentence(main)
    page.figure("prior_sensitivity", plots.prior_sensitivity(main, fit), caption)


def _tables(page: Page, fit: Fit) -> None:
    page.section("Estimates")
    summary, full = fit.tables["summary"], fit.summary()
    periods = grouped_by(summary) == "period"
    if periods.any():
        page.file("estimates_by_period", full[periods])
    method = METHOD_NAMES[fit.method]
    if len(rows := full[summary.group == ""]):
        page.table("estimates", rows, f"Overall: {method}.", shown=readable(rows))
    for quantity, rows in full[(summary.group != "") & ~periods].groupby("quantity", sort=False):
        shown = readable(rows).drop(columns=["quantity", "unit"])
        shown.insert(0, _GROUPS.get(str(quantity), "group"), list(rows.group))
        caption = f"{quantity_name(str(quantity)).capitalize()} ({rows.unit.iloc[0]}): {method}."
        page.table(f"estimates_{quantity}", rows, caption, shown=shown)


def _inputs(page: Page, fit: Fit) -> None:
    described = fit.tables["model"]
    for kind, name, heading, caption in (
        ("data", "data", "Data", "The data, and the choices made about them."),
        ("prior", "priors", "Priors and assumptions", "Every prior and fixed value."),
    ):
        page.section(heading)
        if (rows := described[described.kind == kind].drop(columns="kind")).empty:
            continue
        shown = rows.assign(
            component=rows.component.map(quantity_name), item=rows["item"].map(quantity_name)
        )
        if kind == "prior":
            if set(rows.component) != {"reporting"}:
                caption += f" Rates are per {fit.time_unit}."
            if fit.method in ("ml", "bootstrap"):
                caption += " The prior of a quantity that is estimated from data is not used."
        page.table(name, rows, caption, shown=shown, whole=True)
    page.section("Notes")
    page.notes(fit.notes[len(fit.caveats) :])


def fit_page(fit: Fit, posterior: Fit | None, comparison: pd.DataFrame | None) -> Page:
    """Return the report of a fit, ready to `write` into a folder."""
    predictive.check_fit(fit)
    subtitle = METHOD_NAMES[fit.method].capitalize().replace("wald", "Wald")
    page = Page(fit.title or "Tagging study", subtitle, simulated=is_simulated(fit))
    for paragraph in answer(fit):
        page.opening(*paragraph)
    page.checks(fit.check())
    page.cautions(fit.caveats)
    if posterior is not None:
        page.checks(posterior.check(), "posterior")
        comparison = compare_intervals(fit, posterior) if comparison is None else comparison
    if comparison is not None:
        _beside_posterior(page, fit, comparison)
    for add in (_stock, _regions, _losses, _returns, _pairs, _priors, _tables, _inputs):
        add(page, fit)
    page.repeat({"method": fit.method, "time_unit": fit.time_unit} | _settings(fit))
    if posterior is not None:
        settings = _settings(posterior)
        page.repeat({"posterior": {key: settings[key] for key in settings if key != "versions"}})
    return page


def _settings(fit: Fit) -> dict[str, object]:
    return {
        key: f"{value:.8g}" if isinstance(value, float) else value
        for key, value in fit.info.items()
        if value is not None and key != "sampling_seconds"
    }
