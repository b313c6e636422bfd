"""Which years of a scenario to run, and how the others are interpolated between them.

Weights are tables [year, year]: each row gives one year as a mix of those that are run.
"""

from collections.abc import Callable

import numpy as np

from storagectl.arrays import Floats

# A year is run if its prices are this far off the line between two that are; and so are enough
# others to keep neighbours this near. Both are in the unit of a factor on the spread.
_MOST_OFF_THE_LINE, _WIDEST_GAP = 0.015, 0.25
# Years of a scenario's own series are run until the standard error is this share of the capital.
_MOST_ERROR = 0.0035
# A few years can agree by chance, so their capture rates are taken to scatter at least this much.
_LEAST_SCATTER = 0.005


def weights_by_prices(features: Floats) -> Floats:
    """`features` [year, ...] place each year's prices. Years alike share the first one's run."""
    weights = np.eye(len(features))

    def split(first: int, last: int) -> None:
        between, line = (
            features[first + 1 : last] - features[first],
            features[last] - features[first],
        )
        if not between.size:
            return
        along = np.clip(between @ line / (line @ line or 1.0), 0.0, 1.0)
        off = np.abs(between - np.outer(along, line)).max(axis=1)
        from_middle = np.abs(along - 0.5)
        if off.max() > _MOST_OFF_THE_LINE:
            middle = first + 1 + int(off.argmax())
        elif np.abs(line).max() > _WIDEST_GAP and from_middle.min() < 0.49:
            middle = first + 1 + int(from_middle.argmin())
        else:
            weights[first + 1 : last] = 0.0
            weights[first + 1 : last, first], weights[first + 1 : last, last] = 1 - along, along
            return
        split(first, middle)
        split(middle, last)

    split(0, len(features) - 1)
    return weights


def weights_by_time(years: int, run: list[int]) -> Floats:
    weights = np.zeros((years, years))
    for year, unit in zip(run, np.eye(len(run)), strict=True):
        weights[:, year] = np.interp(np.arange(years), run, unit)
    return weights


def typical_year(years: int) -> int:
    """About where half of a life's present value has been earned."""
    return years // 3


def years_until_sure(stakes: Floats, capture_rate: Callable[[int], float]) -> list[int]:
    """The years to run, if the others' capture rates are interpolated between theirs.

    `stakes` are the present values of each year's foresight, over the capital. How far the rates
    scatter shows in how well each year that is run is foretold by its neighbours.
    """
    years, last = np.arange(stakes.size), stakes.size - 1
    # The first year is learnt from history and not from the series, so it stands for no other.
    first = {0, min(1, last), last // 6, typical_year(stakes.size), last // 2, 3 * last // 4, last}
    rates = {year: capture_rate(year) for year in sorted(first)}
    while len(run := sorted(rates)) < stakes.size:
        misses = [
            rates[year] - np.interp(year, (before, after), (rates[before], rates[after]))
            for before, year, after in zip(run[1:], run[2:], run[3:], strict=False)
        ]
        # A miss holds a year's own scatter, and half as much again of its neighbours'.
        scatter = np.maximum(np.sqrt(np.mean(np.square(misses)) / 1.5), _LEAST_SCATTER)
        exposure = stakes @ weights_by_time(stakes.size, run) - stakes
        # A rate that is not a number fails this too.
        if scatter * np.linalg.norm(exposure) <= _MOST_ERROR:
            break
        distances = np.abs(years[:, None] - run).min(axis=1)
        year = int(np.argmax(distances * (stakes + 1e-12)))
        rates[year] = capture_rate(year)
    return sorted(rates)
