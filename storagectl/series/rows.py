"""A table's values, each with its date and time of day; and days that are not plain."""

from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.clock import parse_zone
from storagectl.series.stamps import DAY, HOUR


@dataclass
class Rows:
    """An entry for each value. NaN is "the file does not say"."""

    row: Ints  # of the table
    value: Floats
    day: Floats  # since 1970
    seconds: Floats  # since midnight
    length: Floats
    offset: Floats
    repeated: Floats
    elapsed: Mask  # `seconds` is time since midnight, which the clock differs from on two days

    def take(self, keep: Ints | Mask) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[keep] for f in fields(self)})


def move_closing_midnights(rows: Rows) -> None:
    """A 00:00 that always follows the last hour of its own date is that day's 24:00."""
    midnights = np.flatnonzero(rows.seconds == 0)
    if midnights.size and midnights[0] > 0:
        before = midnights - 1
        if ((rows.day[before] == rows.day[midnights]) & (rows.seconds[before] >= 23 * HOUR)).all():
            rows.seconds[midnights] = DAY


def allow_for_clock_changes(rows: Rows, hour: Floats, ends: bool) -> None:
    """Find the days of 23 or 25 hours that count them from midnight, not by the clock."""
    valued = ~np.isnan(rows.value)
    order = np.argsort(rows.day, kind="stable")
    for day in np.split(order, np.flatnonzero(np.diff(rows.day[order])) + 1):
        hours = hour[day][valued[day]]
        if (extra := hour[day] == 24).any() and 24 in hours:
            before = hour[day][extra.argmax() - 1] if extra.argmax() else 23
            in_order = (np.diff(hour[day][~extra]) >= 0).all()
            if in_order and before in (1, 2):
                # Some operators call the repeated hour 25, and list it in its place.
                rows.seconds[day[extra]] = (before + ends) * HOUR
                rows.repeated[day] = extra
            else:
                rows.elapsed[day] = True
        elif set(range(23)) in (set(hours.tolist()), set(hour[day].tolist())):
            rows.elapsed[day] = True


def is_one_short_day(rows: Rows, timezone: str | None) -> bool:
    """Whether the rows are hours 1 to 23 of a day that has no more."""
    if not timezone or np.ptp(rows.day) or rows.seconds.max() != DAY - HOUR:
        return False
    midnight = datetime(1970, 1, 1, tzinfo=parse_zone(timezone)) + timedelta(rows.day[0])
    return (midnight + timedelta(days=1)).timestamp() - midnight.timestamp() < DAY


def divide_hours(rows: Rows, period: Floats, ends: bool) -> None:
    """Move each row from its hour to the period of it, which counts from 1."""
    length = HOUR / next(count for count in (1, 2, 4, 6, 12) if count >= period.max())
    rows.seconds += length * period - (HOUR if ends else length)
    rows.length[:] = length
