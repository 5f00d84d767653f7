"""What the user is told about an attrition study: its facts, and all that is assumed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bayestag.components.attrition.inputs import Inputs
from bayestag.components.attrition.layout import FEWEST_TO_MEASURE, Layout
from bayestag.components.attrition.options import AttritionOptions
from bayestag.core.checks import Caveat
from bayestag.core.units import periods_per_year
from bayestag.tables import label_key
from bayestag.tables.cohorts import NOT_REPORTED

_AT_BOTH_ENDS = 0.35  # an sd of timing, in periods; an even spread has 0.29
_WORTH_A_CAVEAT = 0.05
_NEARLY_ALL = 0.9
_FAST_GROWTH = 0.1  # in a period, as a share of the length


def facts(options: AttritionOptions, layout: Layout, time_unit: str) -> dict[str, str]:
    """Return sizes, totals and choices."""
    released, mixing = layout.released, sorted(set(layout.cohorts.mixing_periods))
    model = f"{options.likelihood.replace('_', ' ')}; fishing: {options.fishing}"
    population = (
        f"; {options.population.replace('_', ' ')} population" if options.fishing == "catch" else ""
    )
    handled = "fitted" if options.fits_mixing else "removed, as Hampton (1992) does"
    found = {
        "model": model + population,
        "periods": f"{layout.labels[0]} to {layout.labels[-1]} ({time_unit}s)",
        "releases": f"{released.sum():,.10g} fish in {len(released):,} cohort"
        + ("s" if len(released) > 1 else ""),
        "returns": f"{layout.returned.sum():,}, of which {layout.returned[layout.mixed].sum():,} "
        f"after mixing, in {layout.mixed.sum():,} cells",
        "mixing periods": ", ".join(map(str, mixing)),
    }
    if any(mixing):
        found["returns while mixing"] = handled
    if timing := np.average(layout.cohorts.release_timing, weights=released):
        found["release timing"] = f"{timing:.0%} of the way through the period, on average"
    if calendar := layout.numbering.calendar:
        found |= {
            f"period {layout.labels[at]}": calendar.span(layout.periods[at]) for at in (0, -1)
        }
    if (fleets := layout.fisheries.fleet.nunique()) > 1:
        found["fleets"] = str(fleets)
    if len(layout.regions) > 1:
        found["regions"] = f"{', '.join(layout.regions)}; {layout.neighbours.sum()} flows"
    if layout.sizes.name:
        found[f"{layout.sizes.name}s at liberty"] = "{:.4g} to {:.4g}".format(*layout.sizes.range)
    if options.fishing == "catch":
        mean = layout.catch.sum(axis=1).mean()
        found["mean catch"] = f"{mean:,.6g} {options.catch_unit or 'units'} per {time_unit}"
    return found


def _mixing(options: AttritionOptions, layout: Layout, inputs: Inputs) -> Iterator[str]:
    mixing, releases = layout.cohorts.mixing_periods, inputs.releases.table
    if options.release_timing is not None and inputs.releases.frame.release_timing.any():
        yield f"The key release_timing replaces the times of release in {releases.label}."
    if np.average(layout.cohorts.release_timing_sd, weights=layout.released) > _AT_BOTH_ENDS:
        yield Caveat(
            "Fish were released at both ends of a period. Only the mean and sd of their dates are "
            "used, so the rates of that period, such as its mixing ratio, may be out by about 5%. "
            "Use shorter periods, or a table of releases with a cohort for each cruise."
        )
    if "mixing_periods" not in options.model_fields_set:
        if not mixing.any():
            yield Caveat("No mixing period is set: tagged fish are taken to mix at once.")
    elif releases.has("mixing_periods") and (own := (mixing != options.mixing_periods).sum()):
        yield (
            f"{own:,} cohorts take their mixing period from {releases.label}, "
            "and not from the key mixing_periods."
        )
    rows = layout.while_mixing
    unseen = (layout.silent[rows.row] & (layout.amount[rows.period] > 0)).any(axis=1)
    if options.fits_mixing:  # the ratio of the other returns at that time at liberty applies
        unseen &= ~np.isin(rows.time, rows.time[rows.cell_row])
    if unseen.any():
        share = layout.released[np.unique(rows.cohort[unseen])].sum() / layout.released.sum()
        yield Caveat(
            f"Cohorts with {share:.0%} of the releases mix while a fleet that reports no tags is "
            "fishing, or in an unobserved period. Those tags are taken to be caught at the usual "
            "rate. If unmixed tags are caught more readily, fishing mortality is too low, and the "
            "population too high." + ("" if options.fits_mixing else ' Try mixing = "fitted".')
        )
    if options.mixing_reporting != "estimated" and mixing.any():
        share = layout.returned[~layout.mixed].sum() / layout.released.sum()
        yield Caveat(
            f"Returns during mixing, {share:.1%} of the releases, are taken off their cohorts "
            f"at a fixed reporting rate of {options.mixing_reporting:g} (mixing_reporting). If "
            "the true rate is lower, too many tags are left at liberty: fishing mortality is "
            "then too low, and the population too high."
        )


def _fishing(options: AttritionOptions, layout: Layout) -> Iterator[str]:
    if options.population == "dynamic":
        yield (
            "The overall population is that at the start of the last period, and the "
            "overall fishing mortality is the mean of the last five periods."
        )
    elif options.population == "random_walk":
        yield "The overall population is the mean over the periods."
        last = layout.cohorts.groupby("region").period.max().min() - layout.periods[0]
        if len(layout.periods) - last > 2:
            where = " in some region" * (len(layout.regions) > 1)
            yield Caveat(
                f"No fish are released{where} after period {layout.labels[last]}. From then on a "
                "steady trend in the population looks like natural mortality, and the walk takes "
                "it to be level. If it fell, the later populations are too high, and fishing and "
                "natural mortality too low, by more than their intervals allow."
            )
    rows = layout.after_mixing
    informed = np.isin(np.arange(len(layout.periods)), rows.period[rows.cell_row])
    if options.fishing == "by_period" and (gaps := ~informed & layout.amount.any(axis=1)).any():
        runs = np.flatnonzero(np.diff(informed, prepend=False, append=False)).reshape(-1, 2)
        spans = [" to ".join(dict.fromkeys(map(str, layout.labels[[a, b - 1]]))) for a, b in runs]
        kind = Caveat if gaps[informed.argmax() :].any() else str
        yield kind(
            f"The overall fishing mortality is the mean of periods {', '.join(spans)} alone. No "
            f"mixed tags were at liberty, or collected, in the other {gaps.sum()}."
            + (
                " A mixing_ratio that no mixed tags measure is set against that mean."
                if options.fits_mixing and not layout.mixed.all()
                else ""
            )
        )
    if not layout.kept.all() and options.hooking_mortality is None:
        yield Caveat(
            "No hooking_mortality is given: every fish that is let go is taken to survive. If a "
            "share dies, fishing mortality is higher by that share of released_fishing_mortality."
        )
    if not layout.kept.all() and options.fishing != "by_period":
        yield Caveat(
            "Each fleet is taken to let go the same share of its fish throughout. If a size or bag "
            'limit changed that, set fishing = "by_period".'
        )
    if len(layout.regions) > 1:
        weight = "by its population" if options.fishing == "catch" else "equally"
        yield f"The overall fishing mortality weights each region {weight}."
        few = np.array(layout.regions)[np.diag(layout.crossings) < FEWEST_TO_MEASURE]
        if len(few):
            yield Caveat(
                f"The tags cannot measure region {', '.join(few)}: under {FEWEST_TO_MEASURE} fish "
                "released there were returned from there after mixing, so few tags arriving cannot "
                "be told from few being caught. "
                + (
                    "The totals leave it out."
                    if len(few) < len(layout.regions)
                    else "Merge regions."
                )
            )


def _unreported(layout: Layout, inputs: Inputs) -> Iterator[str]:
    """Say what fleets that report no tags may do that the model cannot see."""
    groups: dict[str, set[str]] = {}
    for (_, fleet), group in (inputs.pools or {}).items():
        groups.setdefault(fleet, set()).add(group)
    silent = {fleet for fleet, own in groups.items() if own == {NOT_REPORTED}}
    fished = {label_key(fleet): fleet for fleet in layout.fisheries.fleet}
    if absent := sorted(silent - fished.keys()):
        yield Caveat(
            f"Fleet {', '.join(absent)} reports no tags and has no catch in the study. Any fish "
            "that it takes count as natural mortality, and not as fishing mortality."
        )
    if not layout.kept.all() and (names := sorted(fished[one] for one in silent & fished.keys())):
        yield Caveat(
            f"Fleet {', '.join(names)} reports no tags, and is taken to let no fish go. If it "
            "does, the tags that it removes so count as natural mortality, which is then too high."
        )


def _sizes(options: AttritionOptions, layout: Layout, inputs: Inputs) -> Iterator[str]:
    mortality, selectivity = options.natural_mortality, options.selectivity
    in_size = mortality.ages or mortality.lengths or mortality.curve
    full = selectivity is not None and selectivity.full_from
    fish = "fully selected fish" if full else f"fish of the {layout.sizes.name}s released"
    if in_size or mortality.periods:
        when = " (at their length half way through their first period)"
        sizes = f", for {fish}{when if options.growth and not full else ''}" if in_size else ""
        yield f"The overall natural mortality is the mean over the periods{sizes}."
    if in_size and options.fishing == "catch":
        yield Caveat(
            f"The stock is taken to have the natural mortality of {fish}. For each 0.1 per period "
            "by which its own is lower, the population is about 5% too high."
        )
    if in_size:
        domed = selectivity is not None and selectivity.curve == "dome"
        yield (Caveat if domed else str)(
            "The returns can hardly separate the natural mortality of small fish from their "
            "tagging mortality, or that of large fish from emigration and from selectivity that "
            "falls with size."
        )
    late = np.average(layout.cohorts.release_timing, weights=layout.released)
    late /= periods_per_year(inputs.periods.unit)
    if layout.sizes.name == "age" and options.age_at is None and late > _WORTH_A_CAVEAT:
        yield Caveat(
            "Ages are taken to be those at the start of the period of release, as an age class is. "
            f"If they are ages on the day of release, every age in the results is {late:.2f} years "
            'too high: set age_at = "release". Otherwise set age_at = "start".'
        )
    if layout.sizes.name == "length" and getattr(inputs.releases, "single_fish", False):
        yield Caveat(
            "Each period's releases are pooled into a few classes of length, and grow as their "
            "mean does. If fish grow fast, that moves the rates of neighbouring sizes, and the "
            "population, by a tenth or so. Shorter periods, or a table of releases by narrow "
            "classes, keep the sizes apart."
        )
    if (growth := options.growth) is not None:
        length = np.average(layout.cohorts.length, weights=layout.released)
        if (
            gain := (1 - growth.asymptotic_length / length) * np.expm1(-growth.rate)
        ) > _FAST_GROWTH:
            yield Caveat(
                f"Fish grow by about {gain:.0%} in their first period, but a cohort has one length "
                "in each period. That blurs the rates by length, the width of a selectivity curve "
                "and any mixing ratio, by up to about as much. Use shorter periods."
            )
    if selectivity is not None:
        yield "Fishing mortality is that of fully selected fish."
        if options.fishing == "catch":
            yield Caveat(
                "The population is the vulnerable one: each size counts in proportion to its "
                "selectivity, and is fished as fully selected fish are."
            )


def assumptions(options: AttritionOptions, layout: Layout, inputs: Inputs) -> list[str]:
    """Return the notes that follow from the options."""
    return [
        *_mixing(options, layout, inputs),
        *_fishing(options, layout),
        *_unreported(layout, inputs),
        *_sizes(options, layout, inputs),
    ]


def release_timing(layout: Layout, estimates: Mapping[str, np.ndarray]) -> list[str]:
    """Say what it may cost that fish with no date are released at the start of their period."""
    if not (share := float(np.average(layout.cohorts.assumed, weights=layout.released))):
        return []
    mixing = np.average(layout.mixing_periods > 0, weights=layout.released) > 0.5
    rate = estimates["natural_mortality" if mixing else "total_mortality"].item()
    error = -np.expm1(-share * rate / 2)
    effect = (
        f"fishing mortality is too high, and any population too low, by about {error:.0%}"
        if mixing
        else f"mortality is too low, and the estimates may be out by roughly {error:.0%}"
    )
    note = (
        "Fish are taken to be released at the start of their period. If they were released evenly "
        f"through it, {effect}. Give release dates, or set release_timing."
    )
    return [Caveat(note) if error > _WORTH_A_CAVEAT else note]


def largest_catch(layout: Layout, estimates: Mapping[str, np.ndarray]) -> Iterator[str]:
    """Say where one period's catch holds a population up."""
    if (sizes := estimates.get("population_by_period")) is not None:
        regions = np.flatnonzero(layout.measured)
    elif (sizes := estimates.get("population_by_region", estimates.get("population"))) is not None:
        regions = np.flatnonzero(layout.catch.any(axis=0))
    else:
        return
    for region, size in zip(regions, sizes.reshape(len(regions), -1), strict=True):
        if (shares := layout.catch[:, region] / size).max() > _NEARLY_ALL:
            where = f" of region {layout.regions[region]}" * (len(layout.regions) > 1)
            yield Caveat(
                f"The catch of period {layout.labels[shares.argmax()]} takes {shares.max():.0%} of "
                f"the estimated population{where}. That catch, more than the tags, then sets the "
                "population, and its interval may be far too narrow. Check the catch and its unit, "
                "and whether the tags have mixed."
            )
