"""What has been observed of one series, arranged by local day and hour."""

from dataclasses import dataclass
from datetime import time, timedelta
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from storagectl.arrays import Floats, Ints
from storagectl.clock import DAY
from storagectl.processes.common.seasonality import public_holidays
from storagectl.processes.inputs import Inputs
from storagectl.processes.markov.spec import Markov
from storagectl.timegrid import TimeGrid, hours_per_day, slots_per_day

Number = TypeVar("Number", np.int64, np.float64)

DAY_TYPES = 3  # working days; Saturdays; Sundays and holidays
# A price's record is a cap or floor once this many days have come within this share of it.
_LIMIT_DAYS, _LIMIT_SHARE = 2, 0.001
_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Forecast:
    """Each local day's values become known at `published_at` on the day before."""

    values: Floats
    published_at: time


@dataclass(frozen=True)
class History:
    grid: TimeGrid
    values: Floats
    is_price: bool
    forecast: Forecast | None = None
    holidays: str | None = None

    @cached_property
    def edges(self) -> Ints:
        return self.grid.day_edges()

    @cached_property
    def day(self) -> Ints:
        """Each period's day, from zero."""
        return self.grid.day_numbers()

    @property
    def hour(self) -> Ints:
        return self.grid.calendar.hour

    @cached_property
    def day_type(self) -> Ints:
        dates = self.grid.calendar.day[self.edges[:-1]]
        weekday = (dates + 3) % 7  # 1 January 1970 was a Thursday.
        closed = public_holidays(dates.astype("datetime64[D]"), self.holidays)
        return np.where(closed, 2, np.maximum(weekday - 4, 0))

    @cached_property
    def day_and_hour(self) -> Ints:
        """Each period's flat index into a table [day, hour]."""
        return self.day * hours_per_day(self.grid.step) + self.hour

    @cached_property
    def day_and_slot(self) -> Ints:
        """The same, for a table [day, step of the day]."""
        return self.day * slots_per_day(self.grid.step) + self.grid.calendar.slot

    @cached_property
    def kind_and_hour(self) -> Ints:
        """The same, for a table [kind of day, hour]."""
        return self.by_period(self.day_type * hours_per_day(self.grid.step)) + self.hour

    @cached_property
    def forecasts(self) -> Floats:
        """Blank for a step that runs into the next day, whose forecast it would give away."""
        if self.forecast is None:
            return np.full(self.grid.periods, np.nan)
        ends = self._clock_seconds + (self.grid.step // _SECOND - 1)
        inside = ends < (self.grid.calendar.day + 1) * (DAY // _SECOND)
        return np.where(inside, self.forecast.values, np.nan)

    @cached_property
    def publications(self) -> Ints:
        """For each day, the first period in which the next day's forecast is known.

        A time that the clocks skip counts from just after, and one they repeat from the second.
        """
        if self.forecast is None:
            return self.edges[1:]
        at = self.forecast.published_at
        due = 1440 * self.grid.calendar.day + 60 * at.hour + at.minute
        early = self._clock_seconds < 60 * due
        after_early = np.where(early, np.arange(1, early.size + 1), 0)
        return np.maximum(np.maximum.reduceat(after_early, self.edges[:-1]), self.edges[:-1])

    @cached_property
    def limits(self) -> Floats:
        """[day, floor or cap], as the days before show them, and otherwise infinite."""
        floor, cap = (
            sign * _evident_cap(np.fmax.reduceat(sign * self.values, self.edges[:-1]))
            for sign in (-1, 1)
        )
        return np.where((floor < cap)[:, None], np.c_[floor, cap], [-np.inf, np.inf])

    def by_period(self, daily: NDArray[Number]) -> NDArray[Number]:
        return daily.repeat(np.diff(self.edges))

    def hourly(self, values: Floats) -> Floats:
        """Means [day, hour], and NaN where there are no values."""
        (starts, lengths, cells), hours = self._runs, hours_per_day(self.grid.step)
        if (gaps := np.isnan(values)).any():
            values = np.where(gaps, 0.0, values)
            lengths = lengths - np.add.reduceat(gaps, starts)
        size = (self.edges.size - 1) * hours
        sums, counts = (
            np.bincount(cells, x, size) for x in (np.add.reduceat(values, starts), lengths)
        )
        means = np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)
        return means.reshape(-1, hours)

    @cached_property
    def _clock_seconds(self) -> Ints:
        return np.asarray(self.grid.clock, "datetime64[us]").view(np.int64) // 1_000_000

    @cached_property
    def _runs(self) -> tuple[Ints, Ints, Ints]:
        """The start, length and `day_and_hour` of each run of periods in one hour."""
        starts = np.flatnonzero(np.diff(self.day_and_hour, prepend=-1))
        return starts, np.diff(starts, append=self.grid.periods), self.day_and_hour[starts]


def _evident_cap(highs: Floats) -> Floats:
    """For each day, from the highest values of those before. A new record lifts it."""
    caps, records = np.full(highs.size, np.inf), np.r_[np.nan, np.fmax.accumulate(highs)[:-1]]
    for record in np.unique(records[~np.isnan(records)]):
        near = np.r_[0, np.cumsum(np.abs(highs - record) <= _LIMIT_SHARE * abs(record))[:-1]]
        caps[(records == record) & (near >= _LIMIT_DAYS)] = record
    return caps


def history_of(
    spec: Markov, inputs: Inputs, role: str, grid: TimeGrid, holidays: str | None
) -> History:
    """What was observed and forecast of a process, on a grid."""
    forecast = None
    if spec.forecast:
        forecast = Forecast(inputs.forecasts[role].on(grid), spec.forecast.published_at)
    return History(grid, inputs.on(role, grid), spec.quantity == "price", forecast, holidays)
