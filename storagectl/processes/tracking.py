"""A level and scale that follow past data, for a market that moves after calibration."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.profile import Profile
from storagectl.timegrid import TimeGrid

# A spike moves a price's profile no more than a value this many scales from the level would.
_MOST_SURPRISE = 5.0


def track(
    profile: Profile, grid: TimeGrid, values: Floats, half_life_days: float, is_price: bool
) -> tuple[Floats, Floats]:
    """The level and scale [day, hour] as each of the grid's days begins, from earlier days only.

    Both are moving averages that start from the calendar profile.
    """
    calendar, edges = grid.calendar, grid.day_edges()
    days, hours = len(edges) - 1, profile.level.shape[1]
    known = ~np.isnan(values)
    first_month = calendar.month[known.argmax()]
    level, scale = profile.level[first_month].copy(), profile.scale[first_month].copy()
    plain = values - profile.offsets(calendar)
    rate = 1 - 0.5 ** (1 / half_life_days)
    least_scale = 0.01 * profile.scale.mean() if is_price else 0.0

    levels, scales = np.empty((days, hours)), np.empty((days, hours))
    for day in range(days):
        levels[day] = level
        # One hour's spread is too noisy to use alone, but solar output needs its zeros.
        scales[day] = max(scale.mean(), least_scale) if is_price else scale
        today = edges[day] + np.flatnonzero(known[edges[day] : edges[day + 1]])
        hour = calendar.hour[today]
        surprise = plain[today] - level[hour]
        if is_price:
            most = _MOST_SURPRISE * scales[day, hour]
            surprise = np.clip(surprise, -most, most)
        weight = rate / np.maximum(np.bincount(hour, minlength=hours), 1)
        level += weight * np.bincount(hour, surprise, hours)
        scale += weight * np.bincount(hour, np.abs(surprise) - scale[hour], hours)
    return levels, scales
