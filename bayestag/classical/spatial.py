"""Hampton's (1992) spatial experiment: the bias from ignoring where fish are tagged and caught.

Examples
--------
>>> round(float(bt.spatial.Experiment().fishing().mean()), 4)
0.0171
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from bayestag.core.errors import refuse
from bayestag.core.options import Options, Settings
from bayestag.core.progress import track
from bayestag.model import TagModel
from bayestag.tables.limits import LARGEST_COUNT

__all__ = ["Experiment"]

_MOST_CELLS = 100_000
_MOST_WORK = 5e9  # cells times jumps between cells, over the whole experiment
_UNITS = {
    "natural_mortality": "per month",
    "fishing_mortality": "per month",
    "population": "tonnes",
    "recruitment": "tonnes per month",
}


class _Area(Settings):
    """An area with its own fishing mortality.

    Parameters
    ----------
    south, north, west, east
        The edges, in degrees.
    fishing_mortality
        Per month, in the cells whose centres are inside.
    """

    south: float
    north: float
    west: float
    east: float
    fishing_mortality: float = Field(ge=0, le=10)


class _Site(Settings):
    """A place of release.

    Parameters
    ----------
    latitude, longitude
        In degrees.
    released
        The fish released there.
    """

    latitude: float
    longitude: float
    released: int = Field(ge=1, le=10_000_000)


class _Arguments(Options):
    mixing_periods: list[int] = Field([0], min_length=1)
    seed: int | None = Field(None, ge=0)


class Experiment(Options):
    """A simulated tagging experiment on a grid. The defaults are Hampton's (1992).

    Tagged fish are released at the start of month 1, diffuse, and reflect off the edges.
    The untagged stock is held uniform and constant. No tag is lost, and all are reported.

    Parameters
    ----------
    south, north, west, east : float
        The grid's edges in degrees. West longitudes are negative, or above 180.
    cell : float
        The side of a cell in degrees. It must divide the grid's height and width.
    density : float
        Tonnes per square degree.
    natural_mortality, fishing_mortality : float
        Per month. The second holds outside `areas`.
    areas : list of dict
        ``south``, ``north``, ``west``, ``east`` and the ``fishing_mortality`` of the cells
        whose centres are inside. Areas may not overlap.
    sites : list of dict
        ``latitude``, ``longitude`` and the fish ``released``.
    diffusion : float
        D, in square degrees per month: along each axis, variance grows by 2 D a month.
    months : int
        How long returns are collected.

    Examples
    --------
    >>> site = {"latitude": 6.5, "longitude": 155.5, "released": 6000}
    >>> bt.spatial.Experiment(sites=[site]).fishing().shape
    (20, 70)
    """

    section: ClassVar[str] = "spatial"

    south: float = Field(-10, ge=-90, le=90)
    north: float = Field(10, ge=-90, le=90)
    west: float = Field(120, ge=-180, le=360)
    east: float = Field(-170, ge=-180, le=360)
    cell: float = Field(1, ge=0.001)
    density: float = Field(1500, ge=1e-6, le=1e12)
    natural_mortality: float = Field(0.1, ge=1e-6, le=10)
    fishing_mortality: float = Field(0.015, ge=0, le=10)
    areas: tuple[_Area, ...] = tuple(
        _Area(south=-3, north=2, west=west, east=west + 5, fishing_mortality=0.075)
        for west in (134, 170)
    )
    sites: tuple[_Site, ...] = Field(
        (
            _Site(latitude=-0.5, longitude=136.5, released=2000),
            _Site(latitude=-0.5, longitude=172.5, released=2000),
            _Site(latitude=6.5, longitude=155.5, released=1000),
            _Site(latitude=-6.5, longitude=154.5, released=1000),
        ),
        min_length=1,
    )
    diffusion: float = Field(4, ge=0)
    months: int = Field(36, ge=3, le=600)

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)
        fishing = self.fishing()
        if not fishing.any():
            raise self.refuse("fishing_mortality", "No cell is fished.", "Give a rate above 0.")
        if fishing.size * self.months * 8 * self.diffusion / self.cell**2 > _MOST_WORK:
            cause = "Fish cross too many cells for the experiment to be computed."
            raise self.refuse("diffusion", cause, "Give less diffusion, or a larger cell.")
        self._site_cells()

    def _eastward(self, longitude: float) -> float:
        return (longitude - self.west) % 360

    def _shape(self) -> tuple[int, int]:
        if self.north <= self.south:
            raise self.refuse("north", "North is not above south.", "South latitudes are negative.")
        if self.east == self.west:
            raise self.refuse("east", "East is the same as west.", "Give the grid a width.")
        counts = np.array([self.north - self.south, self._eastward(self.east) or 360]) / self.cell
        if not np.allclose(counts, counts.round(), atol=0) or counts.prod() > _MOST_CELLS:
            cause = f"The grid would be {counts[0]:g} by {counts[1]:g} cells."
            remedy = f"Give a side that divides the grid into at most {_MOST_CELLS:,} whole cells."
            raise self.refuse("cell", cause, remedy)
        return round(counts[0]), round(counts[1])

    def fishing(self) -> np.ndarray:
        """Return each cell's fishing mortality per month: rows go north, and columns east."""
        rows, columns = self._shape()
        north = self.south + self.cell * (np.arange(rows)[:, None] + 0.5)
        east = self.cell * (np.arange(columns) + 0.5)
        rates = np.full((rows, columns), np.nan)
        for number, area in enumerate(self.areas, 1):
            first, last = self._eastward(area.west), self._eastward(area.east) or 360
            inside = (north >= area.south) & (north < area.north) & (east >= first) & (east < last)
            if not inside.any():
                cause = f"Area {number} holds no cell's centre, or starts west of the grid."
                remedy = "Give south < north and west before east, within the grid; or areas = []."
                raise self.refuse("areas", cause, remedy)
            if not np.isnan(rates[inside]).all():
                raise self.refuse("areas", f"Area {number} overlaps another.", "Move its edges.")
            rates[inside] = area.fishing_mortality
        return np.nan_to_num(rates, nan=self.fishing_mortality)

    def _site_cells(self) -> list[int]:
        (rows, columns), cells = self._shape(), []
        for number, site in enumerate(self.sites, 1):
            row = (site.latitude - self.south) / self.cell
            column = self._eastward(site.longitude) / self.cell
            if not (0 <= row <= rows and column <= columns):
                cause = f"Site {number} ({site.latitude:g}, {site.longitude:g}) is off the grid."
                raise self.refuse("sites", cause, "Give sites within the grid's edges.")
            cells.append(min(int(row), rows - 1) * columns + min(int(column), columns - 1))
        return cells

    def catch(self) -> np.ndarray:
        """Return each cell's catch in tonnes per month, laid out as in `fishing`."""
        return self.density * self.cell**2 * _share_caught(self.fishing(), self.natural_mortality)

    def truth(self) -> dict[str, float]:
        """Return the values that an estimate should find, in tonnes and per month.

        Fishing mortality is the one rate at which the whole stock gives the whole catch.
        """
        from scipy.optimize import brentq

        natural, fishing = self.natural_mortality, self.fishing()
        share = _share_caught(fishing, natural).mean()
        overall = brentq(lambda rate: _share_caught(rate, natural) - share, 0, 2 * fishing.max())
        population = self.density * self.cell**2 * fishing.size
        values = natural, overall, population, population * -np.expm1(-natural - overall)
        return dict(zip(_UNITS, values, strict=True))

    def return_probabilities(self, within: np.ndarray | None = None) -> np.ndarray:
        """Return the chance that a fish from each site (row) comes back in each month (column).

        `within`, laid out as `fishing` is, marks the cells whose returns count.
        """
        from scipy import sparse
        from scipy.sparse.linalg import expm_multiply

        def along(count: int) -> sparse.sparray:
            step = sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
            return -self.diffusion / self.cell**2 * (step.T @ step)

        rows, columns = self._shape()
        fishing = self.fishing().ravel()
        change = sparse.kronsum(along(columns), along(rows))
        change = (change - sparse.diags_array(fishing + self.natural_mortality)).tocsr()
        # Backwards from the catch, one pass gives the chance from every cell at once.
        fishing = fishing if within is None else fishing * within.ravel()
        counted = sparse.block_array([[change, fishing[:, None]], [None, np.zeros((1, 1))]])
        chance = expm_multiply(counted.tocsr(), np.append(np.zeros(len(fishing)), 1))[:-1]
        months = expm_multiply(change, chance, start=0, stop=self.months - 1, num=self.months)
        return np.maximum(months[:, self._site_cells()].T, 0)

    def tables(self, seed: int | None = None) -> dict[str, pd.DataFrame]:
        """Return simulated ``releases``, ``returns`` and ``catch`` for `bayestag.Attrition`.

        Parameters
        ----------
        seed : int, optional
            Draw each fish's fate at random. Without a seed the returns are the expected ones,
            and to keep them whole the releases are multiplied by a power of ten: estimates
            from those tables hold, but their intervals mean nothing.
        """
        chances = self.return_probabilities()
        released = np.array([site.released for site in self.sites])
        if (seed := _Arguments(seed=seed).seed) is None:
            scale = 10 ** max(int(np.log10(LARGEST_COUNT / 10 / released.sum())), 0)
            released = released * scale
            returned = np.round(released @ chances).astype(int)
            label = f"simulated: expected returns, with releases multiplied by {scale:,}"
        else:
            fates = np.column_stack([chances, np.maximum(1 - chances.sum(axis=1), 0)])
            returned = np.random.default_rng(seed).multinomial(released, fates).sum(axis=0)[:-1]
            label = f"simulated: random returns, seed {seed}"
        period = np.arange(1, self.months + 1)
        tables: dict[str, dict[str, Any]] = {
            "releases": {"period": [1], "released": [released.sum()]},
            "returns": {"release_period": 1, "period": period, "returned": returned},
            "catch": {"period": period, "catch": self.catch().sum()},
        }
        return {name: pd.DataFrame(table | {"source": label}) for name, table in tables.items()}

    def bias(
        self,
        mixing_periods: Sequence[int] = tuple(range(9)),
        *,
        seed: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Fit Hampton's model 1 to the pooled returns, by multinomial maximum likelihood.

        Parameters
        ----------
        mixing_periods : sequence of int
            The numbers of months to try.
        seed : int, optional
            As in `tables`. Random returns add sampling error to the bias, and get 95% intervals.
        progress : bool

        Returns
        -------
        DataFrame
            ``mixing_periods``, ``quantity``, ``estimate``, ``lower``, ``upper``, ``true``,
            ``relative_bias`` (estimate / true - 1), ``unit``, ``converged`` and ``source``.
        """
        tried = sorted(set(_Arguments(mixing_periods=mixing_periods).mixing_periods))
        if tried[0] < 0 or tried[-1] > self.months - 2:
            remedy = f"Give mixing periods from 0 to {self.months - 2}."
            raise refuse(
                "A mixing period leaves too few months to fit.", remedy, key="mixing_periods"
            )
        tables, truth, pieces = self.tables(seed), self.truth(), []
        if (tables["returns"].returned.iloc[tried[-1] :] > 0).sum() < 2:
            cause = f"Fewer than two months have returns after a mixing period of {tried[-1]}."
            raise self.refuse("sites", cause, "Release more fish, or mix for less.")
        for mixing in track(tried, "Fitting", progress):
            attrition = tables | {"likelihood": "multinomial", "mixing_periods": mixing}
            model = TagModel.from_settings({"attrition": attrition, "time_unit": "month"})
            fit = model.fit("ml", seed=0, progress=False)
            found = fit.summary().query("group == ''").set_index("quantity").loc[list(truth)]
            found = found[["estimate", "lower", "upper"]].assign(true=list(truth.values()))
            found["relative_bias"] = found.estimate / found.true - 1
            found = found.assign(unit=list(_UNITS.values()), converged=fit.check().ok).reset_index()
            found.insert(0, "mixing_periods", mixing)
            pieces.append(found)
        table = pd.concat(pieces, ignore_index=True).assign(source=tables["catch"].source[0])
        return table if seed is not None else table.assign(lower=np.nan, upper=np.nan)


def _share_caught(fishing: Any, natural: float) -> Any:
    return fishing / (fishing + natural) * -np.expm1(-fishing - natural)
