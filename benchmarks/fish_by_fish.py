"""A tagging programme simulated fish by fish in continuous time. It shares no code with bayestag.

In each period every fish at liberty draws an exponential waiting time for natural death and for
capture by each fleet, and meets the first that falls before the period ends. Each tag has its own
lifetime. Periods count from 1, time t is in period floor(t) + 1, and every rate is per period.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

# A number, or a function of a data frame of fish that gives one for each.
Rate = float | Callable[[pd.DataFrame], np.ndarray]


def value(rate: Rate, fish: pd.DataFrame) -> np.ndarray:
    return np.broadcast_to(np.asarray(rate(fish) if callable(rate) else rate, float), len(fish))


@dataclass
class Programme:
    """The truth. A `Rate` sees the releases' columns, with `period`, `region`, `age` and `length`
    as they now are; selectivity also sees `fleet`, and reporting `fleet` and `fate`.
    """

    releases: pd.DataFrame  # period, released; optionally any other column of bayestag's releases
    fishing: Mapping[
        str, np.ndarray
    ]  # F of kept fish for each fleet: by period, or period x region
    natural: Rate = 0.15
    selectivity: Rate = 1.0
    reporting: Rate = 1.0
    population: float | np.ndarray = 50_000.0  # at a period's start: broadcast to period x region
    timing: float | str = 0.0  # the share of its period gone at a release, or "even"
    mixing_periods: int = 0
    unmixed: float = 1.0  # the mean of F while a cohort mixes, over the usual F
    unmixed_sd: float = 0.0  # its lognormal scatter, for each cohort, period and fleet
    cohort_sd: float = 0.0  # lognormal scatter of each cohort's F after mixing
    shape: float | None = None  # gamma scatter of F in each cell after mixing
    shedding: tuple[float, float] = (0.0, 0.0)  # the immediate proportion, and the rate
    tagging_mortality: float = 0.0
    let_go: float | np.ndarray = 0.0  # F of let-go fish over that of kept fish: one, or by period
    hooking_mortality: float = 0.0
    regions: Sequence[str] = ()
    movement: np.ndarray | None = None  # chances from (row) to (column), at each period's end
    growth: tuple[float, float] | None = None  # von Bertalanffy's asymptote, and rate per period
    periods_per_year: int = 1
    undated: Rate = 0.0  # the chance that a return comes with no period
    no_fleet: Rate = 0.0  # and with no fleet
    unobserved: Sequence[int] = ()  # periods in which no tags are collected

    def rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Return F of kept and of let-go fish, each by period, region and fleet."""
        kept = np.stack([np.reshape(one, (len(one), -1)) for one in self.fishing.values()], axis=-1)
        return kept, kept * np.reshape(self.let_go, (-1, 1, 1))

    def stock_fishing(self) -> np.ndarray:
        """Return the fully selected stock's fishing mortality, by period and region."""
        kept, let_go = self.rates()
        return (kept + self.hooking_mortality * let_go).sum(axis=-1)

    def catch(self, **size: float) -> pd.DataFrame:
        """Return Baranov's catch of kept fish. Give an `age` or `length` if M depends on it."""
        kept = self.rates()[0]
        axes = [np.arange(len(kept)) + 1, list(self.regions) or [""], list(self.fishing)]
        table = pd.MultiIndex.from_product(axes, names=["period", "region", "fleet"]).to_frame(
            False
        )
        natural = value(self.natural, table.assign(**size)).reshape(kept.shape)
        total = natural + self.stock_fishing()[..., None]
        stock = np.broadcast_to(self.population, kept.shape[:2])[..., None]
        return self._used(table.assign(catch=(stock * kept / total * -np.expm1(-total)).ravel()))

    def simulate(self, rng: np.random.Generator) -> Outcome:
        """Follow every fish from its release until it dies, is caught or the study ends."""
        fish = self._release(rng)
        luck = lognormal(rng, self.cohort_sd, len(self.releases))
        at_liberty, caught = fish[rng.random(len(fish)) >= self.tagging_mortality], []
        for period in range(1, len(self.rates()[0]) + 1):
            out = at_liberty[at_liberty.release_period <= period]
            if len(out):
                recaptured, survivors = self._one_period(out, period, luck, rng)
                caught.append(recaptured)
                waiting = at_liberty[at_liberty.release_period > period]
                at_liberty = pd.concat([survivors, waiting])
        caught = pd.concat(caught)
        liberty = (caught.time - caught.start).to_numpy()
        caught["tags_left"] = (caught[["lasts_1", "lasts_2"]].to_numpy() > liberty[:, None]).sum(1)
        caught = caught[(caught.tags_left > 0) & ~caught.period.isin(self.unobserved)]
        back = caught[rng.random(len(caught)) < value(self.reporting, caught)]
        undated = rng.random(len(back)) < value(self.undated, back)
        no_fleet = rng.random(len(back)) < value(self.no_fleet, back)
        back = back.assign(
            period=back.period.astype("Int64").mask(undated),
            time=back.time.mask(undated),
            fleet=back.fleet.mask(no_fleet),
        )
        return Outcome(self, fish, back)

    def _release(self, rng: np.random.Generator) -> pd.DataFrame:
        cohorts = self.releases.reset_index(drop=True)
        defaults = {"tags": 1, "mixing_periods": self.mixing_periods, "release_timing": self.timing}
        cohorts = cohorts.assign(**{k: v for k, v in defaults.items() if k not in cohorts})
        cohorts = cohorts.assign(row=cohorts.index, release_period=cohorts.period)
        fish = cohorts.loc[cohorts.index.repeat(cohorts.released)].reset_index(drop=True)
        even = fish.release_timing == "even"
        gone = np.where(
            even, rng.random(len(fish)), fish.release_timing.mask(even, 0).astype(float)
        )
        fish["start"] = fish.period - 1 + gone
        immediate, rate = self.shedding
        for tag in (1, 2):
            stays = (fish.tags >= tag) & (rng.random(len(fish)) >= immediate)
            fish[f"lasts_{tag}"] = np.where(stays, waiting_times(rng, np.full(len(fish), rate)), 0)
        return fish

    def _one_period(
        self, fish: pd.DataFrame, period: int, luck: np.ndarray, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the fish that are caught in a period, and those alive and moved at its end."""
        now, fleets = self._grown(fish, period), list(self.fishing)
        region = pd.Index(self.regions).get_indexer(fish.region) if len(self.regions) else 0
        row, cells = fish.row.to_numpy(), (len(luck), len(fleets))
        scatter = rng.gamma(self.shape, 1 / self.shape, cells) if self.shape else np.ones(cells)
        mixing = (period - fish.release_period < fish.mixing_periods).to_numpy()
        own = self.unmixed * lognormal(rng, self.unmixed_sd, cells)
        exposure = np.where(mixing[:, None], own[row], (luck[:, None] * scatter)[row])
        exposure *= np.column_stack([value(self.selectivity, now.assign(fleet=f)) for f in fleets])
        fishing = [rate[period - 1, region] * exposure for rate in self.rates()]
        waits = waiting_times(rng, np.column_stack([*fishing, value(self.natural, now)]))
        time, cause = np.maximum(fish.start, period - 1) + waits.min(axis=1), waits.argmin(axis=1)
        taken = (time < period) & (cause < 2 * len(fleets))
        fate, fleet = np.divmod(cause[taken], len(fleets))
        caught = now[taken].assign(
            time=time[taken],
            fleet=np.array(fleets)[fleet],
            fate=np.array(["kept", "released"])[fate],
        )
        if self.movement is not None:
            bounds = np.cumsum(self.movement, axis=1)[region, :-1]
            moved = (rng.random((len(fish), 1)) > bounds).sum(axis=1)
            fish = fish.assign(region=np.array(self.regions)[moved])
        return caught, fish[time >= period]

    def _grown(self, fish: pd.DataFrame, period: int) -> pd.DataFrame:
        """Return the fish with their ages at the period's start and their lengths at its middle."""
        now = fish.assign(period=period)
        if "age" in fish:
            now["age"] = fish.age + (period - fish.release_period) / self.periods_per_year
        if "length" in fish and self.growth:
            asymptote, rate = self.growth
            grown_for = np.maximum(period - 0.5 - fish.start, 0)
            now["length"] = asymptote - (asymptote - fish.length) * np.exp(-rate * grown_for)
        return now

    def _used(self, table: pd.DataFrame) -> pd.DataFrame:
        """Drop the columns that this programme has no use for."""
        used = {"region": len(self.regions), "fleet": len(self.fishing) > 1}
        used["fate"] = np.any(self.let_go)
        return table.drop(columns=[name for name in used if not used[name]], errors="ignore")


@dataclass
class Outcome:
    """The fish released and those returned, and the tables that a user would make of them."""

    programme: Programme
    released: pd.DataFrame
    returned: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return `releases` and `returns`, with a cohort for each row of the releases."""
        releases = self.programme.releases.reset_index(drop=True)
        names = np.array([f"c{row + 1}" for row in releases.index])
        back = self.programme._used(self.returned).assign(cohort=names[self.returned.row])
        keys = [name for name in ("cohort", "period", "region", "fleet", "fate") if name in back]
        returns = back.groupby(keys, dropna=False).size().reset_index(name="returned")
        return {"releases": releases.assign(cohort=names), "returns": returns}

    def dated(self, first_year: int = 2001) -> dict[str, pd.DataFrame]:
        """Return `fish` and `recaptures`, with a row for each fish."""
        months = 12 // self.programme.periods_per_year
        periods = np.arange(len(self.programme.rates()[0]) + 1)
        edges = (np.datetime64(f"{first_year}-01") + months * periods).astype("datetime64[D]")

        def table(fish: pd.DataFrame, time: str, columns: Sequence[str]) -> pd.DataFrame:
            days = np.floor(np.interp(fish[time], periods, edges.astype(float)))
            rows = fish[[name for name in columns if name in fish]]
            return rows.assign(tag=fish.index + 1, date=pd.to_datetime(days, unit="D"))

        classes = self.programme.releases.columns.difference(
            ["period", "released", "release_timing"]
        )
        back = self.programme._used(self.returned)
        return {
            "fish": table(self.released, "start", classes),
            "recaptures": table(back, "time", ["region", "fleet", "fate"]).reset_index(drop=True),
        }

    def double_tags(self) -> pd.DataFrame:
        """Return the time at liberty and the tags left of each returned double-tagged fish."""
        back = self.returned[self.returned.tags == 2].reset_index(drop=True)
        return pd.DataFrame({"time": back.time - back.start, "tags": back.tags_left})


def seeding(
    rng: np.random.Generator, trips: pd.DataFrame, reporting: Rate, correlation: float = 0.0
) -> pd.DataFrame:
    """Add `returned` to a table of `seeded` tags. A row's tags share a beta-distributed rate."""
    rate = value(reporting, trips)
    if correlation:
        size = 1 / correlation - 1
        rate = rng.beta(rate * size, (1 - rate) * size)
    return trips.assign(returned=rng.binomial(trips.seeded, rate))


def holding(
    rng: np.random.Generator, held: int, tagging_mortality: float, captivity: float = 0.0
) -> pd.DataFrame:
    """Return a trial of tagged fish and untagged controls, both of which may die of `captivity`."""
    dies = (rng.random((2, held)) < captivity) | (
        rng.random((2, held)) < [[tagging_mortality], [0]]
    )
    return pd.DataFrame(
        {"treatment": ["tagged", "control"], "held": held, "died": dies.sum(axis=1)}
    )


def drifting(rng: np.random.Generator, start: float, sd: float, periods: int) -> np.ndarray:
    """Return a population whose log takes a random walk, as a column."""
    return start * np.exp(np.r_[0, rng.normal(0, sd, periods - 1)].cumsum())[:, None]


def lognormal(rng: np.random.Generator, sd: float, size: int | tuple[int, int]) -> np.ndarray:
    """Return multipliers with a mean of 1."""
    return rng.lognormal(-(sd**2) / 2, sd, size)


def waiting_times(rng: np.random.Generator, rates: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return rng.standard_exponential(rates.shape) / rates
