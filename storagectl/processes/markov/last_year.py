"""What the same season of last year says of a day's shape.

Averages of recent days lag behind the seasons, as sunrise and the evening peak move, and are noisy.
Last year's days on both sides of the date do not lag, and their noise is another.
"""

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.probability import normalised
from storagectl.processes.markov.averages import trailing

_YEAR_DAYS = 365
# The standard deviation of the weights. They end at four of these, long before the day in hand.
_SEASON_DAYS = 20
_REACH_DAYS = 4 * _SEASON_DAYS
_WEIGHTS = normalised(np.exp(-0.5 * (np.arange(-_REACH_DAYS, _REACH_DAYS + 1) / _SEASON_DAYS) ** 2))


def towards_last_year(hourly: Floats, half_life_days: float) -> Floats:
    """Last year's shape at the recent size, less the recent shape: [day, hour].

    A shape is a day's departures from its mean. This fades to zero where last year has no data.
    """
    change = np.zeros(hourly.shape)
    if len(hourly) <= _YEAR_DAYS:
        return change
    shapes = hourly - hourly.mean(axis=1, keepdims=True)
    sizes = np.abs(shapes).mean(axis=1, keepdims=True)

    def a_year_before(daily: Floats | float) -> Floats:
        known = np.where(np.isnan(sizes), 0.0, daily)
        padded = np.pad(known[: _REACH_DAYS - _YEAR_DAYS].T, [(0, 0), (_REACH_DAYS, 0)])
        return np.transpose([np.correlate(column, _WEIGHTS) for column in padded])

    shape_then, size_then, covered = a_year_before(shapes), a_year_before(sizes), a_year_before(1.0)
    shape_now, size_now = (trailing(x, half_life_days, 0.0)[_YEAR_DAYS:] for x in (shapes, sizes))
    growth = np.divide(size_now, size_then, out=np.zeros(size_now.shape), where=size_then > 0)
    change[_YEAR_DAYS:] = (size_then > 0) * covered * (growth * shape_then - shape_now)
    return change
