"""A reserve's price, forecast by a quick and a slow average of each time of day.

These prices lie near a floor and spike far above it, so the averages are of their fourth roots.
"""

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.daily_tables import so_far
from storagectl.models.bidding.forecast.prices import ByTimeOfDay
from storagectl.models.bidding.forecast.timeline import Timeline

# The weight of the average with each half-life, in days.
_WEIGHTS = {0.5: 0.4, 7.0: 0.6}
_ROOT = 4


def reserve_forecast(timeline: Timeline, prices: Floats) -> ByTimeOfDay:
    roots = np.maximum(timeline.by_time_of_day(prices), 0.0) ** (1 / _ROOT)
    averages = [weight * so_far(roots, days) for days, weight in _WEIGHTS.items()]
    return ByTimeOfDay(timeline, np.sum(averages, axis=0) ** _ROOT)
