"""Each hour's recent average, which is all that a timetable is planned on."""

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.lattice.probability import normalised
from storagectl.timegrid import TimeGrid, hours_per_day

_DAYS, _HALF_LIFE_DAYS = 84, 7
_OTHER_KIND_OF_DAY = 0.25  # the weight of a weekend day for a weekday, and the other way round
_MOST_DEPARTURE = 4.0  # from a day's mean, in recent mean departures


class RecentAverages:
    def __init__(self, grid: TimeGrid, values: Floats) -> None:
        calendar = grid.calendar
        self.day, self.hour, self.weekend = (
            calendar.day - calendar.day[0],
            calendar.hour,
            calendar.weekend,
        )
        self.edges = grid.day_edges()
        table = pd.Series(values).groupby([self.day, self.hour]).mean().unstack()
        hours = range(hours_per_day(grid.step))
        table = table.reindex(index=range(self.day[-1] + 1), columns=hours)
        self.means = table.mean(axis=1).to_numpy()
        # An hour with no value is taken to be at its day's mean.
        self.departures = np.nan_to_num(table.to_numpy() - self.means[:, None])
        self.is_weekend = np.bincount(self.day, self.weekend) > 0

    def ahead(self, start: int, stop: int) -> Floats:
        """For periods `start` to `stop`, from earlier days. NaN if there are none."""
        today = self.day[start]
        days = np.arange(max(today - _DAYS, 0), today)
        days = days[~np.isnan(self.means[days])]
        if not days.size:
            return np.full(stop - start, np.nan)
        weights, departures = 0.5 ** ((today - days) / _HALF_LIFE_DAYS), self.departures[days]
        most = _MOST_DEPARTURE * np.average(np.abs(departures).mean(axis=1), weights=weights)
        values = self.means[days, None] + np.clip(departures, -most, most)
        same_kind = self.is_weekend[days] == np.array([[False], [True]])
        profiles = normalised(weights * np.where(same_kind, 1.0, _OTHER_KIND_OF_DAY)) @ values
        return profiles[self.weekend[start:stop].astype(np.int64), self.hour[start:stop]]

    def end_of_tomorrow(self, period: int) -> int:
        later = int(np.searchsorted(self.edges, period, side="right")) + 1
        return int(self.edges[min(later, self.edges.size - 1)])
