"""Which years of a scenario to run, and how the others are interpolated between them.

Weights are tables [year, year]: each row gives one year as a mix of those that are run.
"""

from collections.abc import Callable

import numpy as np

from storagectl.arrays import Floats

# A year is run if its prices are this far off the line between two that are; and so are enough
# others to keep neighbours this near. Both are in the unit of a factor on the spread.
_MOST_OFF_THE_LINE, _WIDEST_GAP = 0.015, 0.25
# Of a series of one's own, a year in five is run, and more where the capture rate wanders by this.
_MOST_YEARS_APART, _MOST_MISSED = 5, 0.01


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


def years_until_smooth(years: int, capture_rate: Callable[[int], float]) -> list[int]:
    """Halve the life until the rate in the middle of each part is as its ends foretell."""
    rates = {year: capture_rate(year) for year in (0, years - 1)}

    def split(first: int, last: int) -> None:
        if (middle := (first + last) // 2) == first:
            return
        foretold = np.interp(middle, [first, last], [rates[first], rates[last]])
        rates[middle] = capture_rate(middle)
        # A rate that is not a number fails this too.
        is_smooth = abs(rates[middle] - foretold) <= _MOST_MISSED
        for part in ((first, middle), (middle, last)):
            if not is_smooth or part[1] - part[0] > _MOST_YEARS_APART:
                split(*part)

    split(0, years - 1)
    return sorted(rates)
