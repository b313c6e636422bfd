"""Giving observed prices, or a model's, another spread and another mean.

price' = day's mean + spread * (price - day's mean) + shift
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.lattice.chain import Chain, Link
from storagectl.processes.base import Process
from storagectl.processes.explicit.process import ExplicitProcess
from storagectl.series.regular import Series
from storagectl.studies.appraisal.scenarios import Prices
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class Reshaping:
    """`shifts` are by month, from `first_month`. Earlier and later months take the nearest."""

    spread: float
    first_month: int
    shifts: Floats

    @classmethod
    def of(cls, prices: Prices, grid: TimeGrid, values: Floats) -> "Reshaping":
        """That gives these values the means of `prices`, in every twelve months of the grid."""
        month = month_numbers(grid)
        first, known = int(month[0]), ~np.isnan(values)
        months = np.arange(first, month[-1] + 1)
        sums = np.bincount(month[known] - first, values[known], months.size)
        counts = np.bincount(month[known] - first, minlength=months.size)
        shifts, year = np.full(months.size, np.nan), (months - first) // 12
        for mean in prices.means:
            for each in np.unique(year):
                chosen = np.isin(months % 12, mean.months) & (year == each)
                if count := counts[chosen].sum():
                    shifts[chosen] = mean.price - sums[chosen].sum() / count
        # A month that has too few prices to be given a mean moves with its neighbour.
        shifts = pd.Series(shifts).ffill().bfill().fillna(0.0).to_numpy()
        return cls(prices.spread, first, shifts + prices.offset)

    def pivot(self, grid: TimeGrid, centres: Floats) -> Floats:
        """What is added to `spread` times a price, on days with these mean prices."""
        month = np.clip(month_numbers(grid) - self.first_month, 0, self.shifts.size - 1)
        return (1 - self.spread) * centres + self.shifts[month]

    def series(self, series: Series, grid: TimeGrid, about: Series | None = None) -> Series:
        """On the clock of `grid`, and around its own days' means or those of `about`."""
        local = series.grid.in_zone(grid.zone)
        centres = day_means(local, series.values)
        if about is not None:
            others = day_means(local, about.on(local))
            centres = np.where(np.isnan(others), centres, others)
        return replace(series, values=self.spread * series.values + self.pivot(local, centres))


@dataclass(frozen=True)
class ReshapedProcess(ExplicitProcess):
    """A model's prices, around each day's expected mean. It follows data by the nearest node."""

    process: Process
    reshaping: Reshaping

    def chain(self, grid: TimeGrid) -> Chain:
        chain, spread = self.process.chain(grid), self.reshaping.spread
        pivot = self.reshaping.pivot(grid, day_means(grid, expected_prices(chain)))
        link = chain.link
        if link:
            floor, cap = (limit * (spread or 1.0) for limit in link.limits)
            limits = floor + float(pivot.min()), cap + float(pivot.max())
            link = Link(spread * link.slope, link.reference_mw, limits)
        return replace(
            chain,
            values=spread * chain.values + pivot[:, None],
            jump_sizes=spread * chain.jump_sizes,
            link=link,
            forecast=None if chain.forecast is None else spread * chain.forecast + pivot,
        )

    def node_count(self, followed: bool = False) -> int:
        return self.process.node_count()


def expected_prices(chain: Chain) -> Floats:
    return np.sum(chain.marginals * chain.values, axis=1) + chain.mean_jump


def day_means(grid: TimeGrid, values: Floats) -> Floats:
    """For each period, the mean of its local day."""
    return pd.Series(values).groupby(grid.calendar.day).transform("mean").to_numpy()


def month_numbers(grid: TimeGrid) -> Ints:
    """Each period's local month, counted from January of the year 0."""
    days = grid.calendar.day.astype("datetime64[D]")
    return days.astype("datetime64[M]").astype(np.int64) + 12 * 1970
