"""A regular grid of periods, and where each falls on the local calendar."""

from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints, Mask
from storagectl.clock import DAY, HOUR, MINUTE

YEAR = 365 * DAY


@dataclass(frozen=True)
class TimeGrid:
    """Periods of equal length from `start` (UTC). Seasons follow the clock in `zone`."""

    start: datetime
    step: timedelta
    periods: int
    zone: tzinfo

    @classmethod
    def between(cls, start: datetime, end: datetime, step: timedelta, zone: tzinfo) -> Self:
        """The whole steps that fit from `start` to `end`."""
        return cls(start, step, max((end - start) // step, 0), zone)

    @property
    def end(self) -> datetime:
        return self.start + self.periods * self.step

    @property
    def step_hours(self) -> float:
        return self.step / HOUR

    @property
    def years(self) -> float:
        return self.periods * self.step / YEAR

    def part(self, start: int, stop: int) -> Self:
        """Periods `start` to `stop`, which may reach outside this grid."""
        return replace(self, start=self.start + start * self.step, periods=stop - start)

    def in_zone(self, zone: tzinfo) -> Self:
        """The same periods, on the calendar of another clock."""
        return self if zone == self.zone else replace(self, zone=zone)

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The periods' starts, in UTC."""
        return pd.date_range(self.start, periods=self.periods, freq=self.step, unit="us")

    @property
    def local_times(self) -> pd.DatetimeIndex:
        """The same instants, in `zone`."""
        return self.times.tz_convert(self.zone)

    @cached_property
    def clock(self) -> pd.DatetimeIndex:
        """What the local clock shows at the periods' starts."""
        return self.local_times.tz_localize(None)

    @cached_property
    def calendar(self) -> "Calendar":
        # By the midpoint, so that a long step keeps its slot when the clocks change.
        middles = (self.times + self.step / 2).tz_convert(self.zone).tz_localize(None)
        minutes = np.asarray(middles, "datetime64[us]").view(np.int64) // 60_000_000
        days = minutes // 1440
        minute, first = minutes - 1440 * days, days.min() if days.size else 0
        dates = np.arange(first, days.max(initial=first) + 1)
        months = dates.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
        return Calendar(
            day=np.maximum.accumulate(days),
            month=months[days - first],
            weekend=((dates + 3) % 7 >= 5)[days - first],  # 1 January 1970 was a Thursday.
            hour=minute // (max(self.step, HOUR) // MINUTE),
            slot=minute // (self.step // MINUTE),
        )

    def day_edges(self) -> Ints:
        """The periods at which local days begin, with 0 first and `periods` last."""
        return np.r_[0, np.flatnonzero(np.diff(self.calendar.day)) + 1, self.periods]

    def day_numbers(self) -> Ints:
        """Each period's local day, counted from zero."""
        edges = self.day_edges()
        return np.repeat(np.arange(edges.size - 1), np.diff(edges))

    def discounts(self, factor: float) -> Floats:
        """Each period's discount. The first period is never discounted."""
        return factor ** np.arange(self.periods, dtype=np.float64)

    def per_year(self, present_value: float, factor: float) -> float:
        """The steady, undiscounted yearly income that has this present value over the grid."""
        return present_value / float(self.discounts(factor).sum()) * (YEAR / self.step)

    def span(self) -> str:
        """The local dates of the first and last period, for people."""
        first, last = (t.astimezone(self.zone) for t in (self.start, self.end - self.step))
        return f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"


@dataclass(frozen=True)
class Calendar:
    """Each period's place on the local calendar. All count from zero."""

    day: Ints  # since 1970
    month: Ints
    weekend: Mask
    hour: Ints  # of the day; the same as `slot` when steps are longer than an hour
    slot: Ints  # the step of the day

    def of(self, periods: Ints) -> "Calendar":
        return Calendar(*(getattr(self, each.name)[periods] for each in fields(self)))


def year_bounds(year: int, zone: tzinfo) -> tuple[datetime, datetime]:
    """The start and end of a local calendar year, in UTC."""
    start, end = (datetime(each, 1, 1, tzinfo=zone).astimezone(UTC) for each in (year, year + 1))
    return start, end


def slots_per_day(step: timedelta) -> int:
    return -(-DAY // step)


def hours_per_day(step: timedelta) -> int:
    """How many values `Calendar.hour` takes."""
    return slots_per_day(max(step, HOUR))
