"""From a scenario to the prices of each year of a life."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import cycle
from typing import NamedTuple, TypeAlias

import numpy as np

from storagectl.clock import DAY, format_step
from storagectl.errors import Fault, InputError, shown
from storagectl.processes.inputs import Inputs
from storagectl.series.curve import Curve
from storagectl.series.regular import Series
from storagectl.spec.scenarios import Scenario
from storagectl.timegrid import TimeGrid

_MONTHS = tuple(range(12))
# A year of a series stands for itself with the first many days of prices, and under the second is
# warned of.
_LEAST_DAYS, _NEARLY_ALL_DAYS = 300, 350


class Mean(NamedTuple):
    """The mean price of some months, which count from 0."""

    months: tuple[int, ...]
    price: float


@dataclass(frozen=True)
class Prices:
    """How a year's prices are made. As it stands, this is history."""

    spread: float = 1.0
    reserves: float = 1.0  # a factor on their prices
    means: tuple[Mean, ...] = ()
    stands_for: tuple[int, ...] = ()  # months that history lacks, in place of its own in turn
    offset: float = 0.0  # added last, to every price of energy
    source: tuple[str, int] | None = None  # a scenario whose `data` replace history, and their year


HISTORY = Prices()
# A year is worth the weighted mean of what these are worth. Most years have one.
Blend: TypeAlias = tuple[tuple[float, Prices], ...]


@dataclass(frozen=True)
class View:
    """A scenario over one life."""

    name: str
    years: range
    blends: list[Blend]
    warnings: list[str]

    @property
    def has_own_prices(self) -> bool:
        return self.blends[0][0][1].source is not None


def view_of(
    name: str, scenario: Scenario, years: range, inputs: Inputs, grid: TimeGrid, held: list[int]
) -> View:
    """`grid` has the periods of history, or of the model, and these hold the months `held`."""
    key, warnings = f"scenarios.{name}", list[str]()
    shapes = [
        Prices(_in_year(scenario.spread, year, 1.0), _in_year(scenario.ancillary, year, 1.0))
        for year in years
    ]
    blends: list[Blend] = [((1.0, shape),) for shape in shapes]
    if scenario.mean:
        means = (Mean(_MONTHS, _in_year(scenario.mean, year, 0.0)) for year in years)
        blends = [((1.0, replace(s, means=(m,))),) for s, m in zip(shapes, means, strict=True)]
    if scenario.curve:
        curve = inputs.curves[name]
        covered = range(curve.first_month // 12, curve.last_month // 12 + 1)
        whole = curve.first_month <= 12 * years[0], curve.last_month >= 12 * years[-1] + 11
        warnings += _coverage(f"{key}.curve", curve.span(), covered, years, *whole)
        by_year = zip(shapes, _curve_means(curve, years), strict=True)
        blends = [_on_held_months(shape, means, held) for shape, means in by_year]
    if scenario.data:
        series = inputs.futures[name]
        days = _days_by_year(f"{key}.data", series, grid)
        least = _LEAST_DAYS if max(days.values()) >= _LEAST_DAYS else max(days.values()) / 2
        known = [year for year in days if days[year] >= least]
        span, covered = series.grid.in_zone(grid.zone).span(), range(min(days), max(days) + 1)
        whole = covered[0] <= years[0], covered[-1] >= years[-1]
        warnings += _coverage(f"{key}.data", span, covered, years, *whole)
        warnings += _thin_years(f"{key}.data", days, known, [y for y in years if y in covered])
        blends = [_between(s, name, year, known) for s, year in zip(shapes, years, strict=True)]
    return View(name, years, blends, warnings)


def _in_year(by_year: Mapping[int, float] | None, year: int, otherwise: float) -> float:
    if not by_year:
        return otherwise
    years = sorted(by_year)
    return float(np.interp(year, years, [by_year[each] for each in years]))


def _coverage(
    key: str, span: str, covered: range, life: range, from_start: bool, to_end: bool
) -> Iterator[str]:
    found = f"{key} covers {span}, but the life runs from {life[0]} to {life[-1]}"
    if covered[-1] < life[0] or covered[0] > life[-1]:
        raise InputError(Fault(f"{found}. Correct the file, or finance.start_year.", key))
    if not to_end:
        yield (
            f"{found}, so it stops short. Its last year's prices are repeated to the end. Extend "
            "it before you rely on the later years."
        )
    if not from_start:
        yield f"{found}. Its first prices stand in for the time before. Check finance.start_year."


def _curve_means(curve: Curve, years: range) -> Iterator[list[Mean]]:
    """A month with no price lies between the same month of other years, if any has one."""
    prices, rows = curve.by_month()
    own_years = curve.first_month // 12 + np.arange(len(prices))
    known = np.flatnonzero(rows >= 0)
    in_time = np.interp(np.arange(prices.size), known, prices.ravel()[known]).reshape(-1, 12)
    for year in years:
        groups = defaultdict(list)
        for month in _MONTHS:
            if (has := rows[:, month] >= 0).any():
                row = rows[has, month][np.abs(own_years[has] - year).argmin()]
                price = np.interp(year, own_years[has], prices[has, month])
            else:
                row, price = -1 - month, np.interp(year, own_years, in_time[:, month])
            groups[row, float(price)].append(month)
        yield [Mean(tuple(months), price) for (_, price), months in groups.items()]


def _on_held_months(shape: Prices, means: list[Mean], held: list[int]) -> Blend:
    """History that lacks some months is replayed again at their prices, so that each counts."""
    kept = tuple(mean for mean in means if set(mean.months) & set(held))
    if len(kept) == len(means):
        return ((1.0, replace(shape, means=kept)),)
    parts = [(len(held) / 12, replace(shape, means=kept))]
    price_in = {month: mean.price for mean in means for month in mean.months}
    lacking = [month for month in _MONTHS if month not in held]
    for first in range(0, len(lacking), len(held)):
        months = tuple(lacking[first : first + len(held)])
        stand_ins = tuple(Mean((own,), price_in[k]) for own, k in zip(held, cycle(months)))
        parts.append((len(months) / 12, replace(shape, means=stand_ins, stands_for=months)))
    return tuple(parts)


def _days_by_year(key: str, series: Series, grid: TimeGrid) -> dict[int, float]:
    """The days of prices in each calendar year, but for a few hours at either end."""
    if series.grid.step > grid.step:
        problem = f"{key} has a step of {format_step(series.grid.step)}, which is longer than"
        remedy = "Lengthen horizon.step, or give mean prices by the month as a curve."
        raise InputError(Fault(f"{problem} the horizon's {format_step(grid.step)}. {remedy}", key))
    clock = series.grid.in_zone(grid.zone).clock[~np.isnan(series.values)]
    years, steps = np.unique(clock.year, return_counts=True)
    days = steps * (series.grid.step / DAY)
    return {
        int(year): float(count)
        for year, count in zip(years, days, strict=True)
        if count >= min(2, days.max())
    }


def _thin_years(
    key: str, days: Mapping[int, float], known: list[int], years: list[int]
) -> Iterator[str]:
    if lacking := [year for year in years if year not in known]:
        listed = shown(", ".join(map(str, lacking)))
        yield f"{key} has too few prices in {listed}, so earnings then are taken from other years."
    if short := [year for year in years if year in known and days[year] < _NEARLY_ALL_DAYS]:
        listed = shown(", ".join(f"{days[year]:.0f} days of {year}" for year in short))
        yield f"{key} has prices for only {listed}. Earnings are scaled up to the whole year."


def _between(shape: Prices, name: str, year: int, known: list[int]) -> Blend:
    """The series' own year, or the two around it, or its nearest."""
    weights = (float(np.interp(year, known, unit)) for unit in np.eye(len(known)))
    pairs = zip(weights, known, strict=True)
    return tuple((weight, replace(shape, source=(name, own))) for weight, own in pairs if weight)
