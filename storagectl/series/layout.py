"""Finding the columns that hold a table's times."""

import re
from dataclasses import dataclass, replace

import numpy as np

from storagectl.errors import shown
from storagectl.series import zones
from storagectl.series.across import hour_columns, period_columns, periods_a_day
from storagectl.series.cells import Cells
from storagectl.series.faults import setting
from storagectl.series.patterns import match_time_of_day
from storagectl.series.stamps import (
    HOUR,
    Stamps,
    parse_counts,
    parse_stamps,
    parse_times_of_day,
    plain_numbers,
)
from storagectl.series.table import Table
from storagectl.series.words import says
from storagectl.spec.data import Data

_ZONE_HEADING = re.compile(r"time[ _]?zone|zeitzone|fuseau|^tz$|offset", re.I)
# These are zones under any heading, which WEST, for one, is not.
_PLAIN_ZONES = ("UTC", "CET", "CEST")
_DATE_PARTS = {"year": (1900, 2199), "month": (1, 12), "day": (1, 31)}
YES, NO = {"Y", "YES", "TRUE", "1", "X", "*"}, {"N", "NO", "FALSE", "0"}


@dataclass(frozen=True)
class Layout:
    """Columns by index. Time of day is in `date` itself, `clock`, `period`, or across `hours`."""

    date: tuple[int, ...]  # one column; year and day of year; or year, month and day
    counted: bool = False  # the date is a count of days or seconds
    clock: int | None = None
    minute: int | None = None
    period: int | None = None  # of the hour if there is a clock, and otherwise of the day
    hours: tuple[int, ...] = ()  # a column of values for each time of day
    hours_are_periods: bool = False  # those columns number the periods of the day, from 1
    end: int | None = None  # the intervals' ends, beside their starts
    flag: int | None = None  # gives the zone, or tells two hours with one name apart
    others: tuple[int, ...] = ()  # times in another zone, which are neither used nor values

    @property
    def used(self) -> list[int]:
        parts = (*self.date, self.clock, self.minute, self.period, self.end, self.flag)
        return [column for column in parts if column is not None]


def stated_zone(table: Table, column: int) -> zones.Stated | None:
    name = table.names[column]
    return zones.in_heading(table.heading(column)) or zones.in_preamble(table.preamble, name)


def find_layout(table: Table, data: Data) -> Layout:
    columns = [table.find(name, "time") for name in data.time] or list(range(len(table.names)))
    layout = _Finder(table, columns, named=bool(data.time)).layout(data.column)
    if layout is None:
        listed = ", ".join(shown(table.names[column], 30) for column in columns[:12])
        remedy = f"Write dates as 2024-01-31 18:00, or set {setting('time')}."
        raise table.error(f"No column holds dates, among {listed}. {remedy}", "time")
    return layout


class _Finder:
    def __init__(self, table: Table, columns: list[int], named: bool) -> None:
        self.table, self.named = table, named
        samples = {column: table.cells(column).sample() for column in columns}
        # A column that is nearly empty holds the date of some event, not the rows' times. One
        # that begins in the first row may hold each day's date just once.
        self.samples = {
            c: s
            for c, s in samples.items()
            if len(s) and len(s) >= min(len(table) / (300 if table.cells(c)[0] else 50), 100)
        }
        self.dates: dict[int, Stamps] = {}
        for column, sample in self.samples.items():
            stamps = parse_stamps(sample)
            # Under a day or two of dates, the words of a footer would outnumber them.
            wordy = sum(rows.size for shape, rows in sample.by_shape() if "0" not in shape)
            least = (len(sample) - wordy * stamps.written[0]) / 2
            if (stamps.is_date() if sample[0].isdecimal() else stamps.written).sum() > least:
                self.dates[column] = stamps

    def layout(self, value_column: str | None) -> Layout | None:
        counted = self._counts()
        self.dates |= counted
        ranked = sorted(self.dates, key=self._rank)
        timed = [c for c in ranked if np.nansum(self.dates[c].seconds) and not self._is(c, "aside")]
        if timed and not self._is_daily(timed[0]):
            layout = Layout((timed[0],), end=self._end_beside(*timed), flag=self._flag())
        elif date := self._date(ranked):
            self._set_aside(*date, *ranked)
            values = self.table.matching(value_column) if value_column else []
            layout = self._date_and_time(date, values)
        else:
            return None
        return replace(layout, counted=layout.date[0] in counted, others=(*ranked, *layout.others))

    def _set_aside(self, *columns: int | None) -> None:
        self.samples = {c: sample for c, sample in self.samples.items() if c not in columns}

    def _end_beside(self, start: int, *others: int) -> int | None:
        zone = stated_zone(self.table, start)
        ends = (c for c in others if self._is(c, "end") and stated_zone(self.table, c) == zone)
        return None if self._is(start, "end") else next(ends, None)

    def _date(self, ranked: list[int]) -> tuple[int, ...]:
        """A column of dates, or those of year, month and day."""
        if ranked and not self._is(ranked[0], "aside"):
            return (ranked[0],)
        year, day = self._named("year", *_DATE_PARTS["year"]), self._named("day of year", 1, 366)
        if year is not None and day is not None:
            return year, day
        found = (self._named(part, *limits) for part, limits in _DATE_PARTS.items())
        parts = tuple(dict.fromkeys(part for part in found if part is not None))
        return parts if len(parts) == 3 else tuple(ranked[:1]) or self._unnamed_date_parts()

    def _unnamed_date_parts(self) -> tuple[int, ...]:
        for first in list(self.samples)[:3]:
            parts = (first, first + 1, first + 2)
            if all(
                part in self.samples and self._holds(part, *limits)
                for part, limits in zip(parts, _DATE_PARTS.values(), strict=True)
            ):
                return parts
        return ()

    def _date_and_time(self, date: tuple[int, ...], values: list[int]) -> Layout:
        """Where the time of day is, when the date does not hold it."""
        periods = period_columns(self.table.names)
        if not values and (hours := periods or hour_columns(self.table.names)):
            return Layout(date, hours=hours, hours_are_periods=bool(periods))
        self._set_aside(*values)
        clocks = self._clocks(stated_zone(self.table, date[0]))
        hour = clock = clocks[0] if clocks else self._named("hour", 0, 2500)
        self._set_aside(clock)
        minute = self._named("minute", 0, 60) if clock is not None and not clocks else None
        period = self._named("period", 1, 300) if minute is None else None
        if period is not None and clock is not None:
            if not clocks and np.nanmax(plain_numbers(self.samples[period])) > 12:
                clock = None  # Periods of the day say all that the hours do.
            elif not self._divides_hours(period, clock):
                period = None
        if clock is None and period is None:
            clock, period = self._unnamed_time(spare=bool(values) or len(self.samples) > 1)
        others = tuple(clocks) if hour is None else (hour, *clocks)
        return Layout(
            date, clock=clock, minute=minute, period=period, flag=self._flag(), others=others
        )

    def _divides_hours(self, period: int, clock: int) -> bool:
        numbers = plain_numbers(self.samples[period])
        seconds = parse_times_of_day(self.table.cells(clock).sample()).seconds
        return bool(np.nanmin(numbers) < np.nanmax(numbers) <= 12 and not np.nansum(seconds % 3600))

    def _unnamed_time(self, spare: bool) -> tuple[int | None, int | None]:
        """A column that counts through each day, as hours or as periods, whatever it is called."""
        for column in list(self.samples)[:8] if spare or self.named else ():
            if not self._holds(column, 0, 300):
                continue
            numbers = plain_numbers(self.table.cells(column))
            numbers = numbers[~np.isnan(numbers)]
            steps = np.diff(numbers)
            counts = np.sum(steps == 1) > 0.9 * np.count_nonzero(steps)
            if counts and numbers.min() <= 1 and periods_a_day(numbers.max()):
                return (column, None) if numbers.max() <= 25 else (None, column)
        return next(iter(self.samples), None) if self.named else None, None

    def _is(self, column: int, meaning: str) -> bool:
        return says(self.table.heading(column), meaning)

    def _rank(self, column: int) -> tuple[bool, ...]:
        """UTC or an offset before local time, and starts before ends."""
        zone = stated_zone(self.table, column)
        exact = (zone and zone.is_utc) or not np.isnan(self.dates[column].offset).all()
        constant = len(self.samples[column].distinct()[0]) == 1 < len(self.samples[column])
        return self._is(column, "aside"), constant, not exact, self._is(column, "end"), not zone

    def _is_daily(self, column: int) -> bool:
        """Whether every date has one time of day, while another column gives the real one."""
        seconds = self.dates[column].seconds
        repeats = len(self.samples[column].distinct()[0]) < seconds.size
        counters = self._named("hour", 0, 25), self._named("period", 1, 300)
        return repeats and np.unique(seconds).size == 1 and counters != (None, None)

    def _counts(self) -> dict[int, Stamps]:
        """A column of serial numbers, if it is named as a time or comes first."""
        if any(not self._is(column, "aside") for column in self.dates):
            return {}
        for column in sorted(self.samples, key=lambda column: not self._is(column, "date")):
            if self.named or column == 0 or self._is(column, "date"):
                stamps, sample = parse_counts(self.samples[column]), self.samples[column]
                varies = len(sample.distinct()[0]) > 1 or self._is(column, "date")
                if stamps.written.mean() > 0.5 and varies:
                    return {column: stamps}
        return {}

    def _named(self, meaning: str, least: int, most: int) -> int | None:
        """A column so named whose cells are whole numbers in a range, or fractions of a day."""
        for column in sorted(self.samples, key=lambda column: len(self.table.names[column])):
            if self._is(column, meaning) and self._holds(column, least, most, meaning == "hour"):
                return column
        return None

    def _holds(self, column: int, least: int, most: int, or_fractions: bool = False) -> bool:
        numbers = plain_numbers(self.samples[column])
        whole = (numbers % 1 == 0) | (or_fractions and np.nanmax(numbers, initial=0) <= 1)
        return bool(np.mean(whole & (numbers >= least) & (numbers <= most)) > 0.5)

    def _clocks(self, zone: zones.Stated | None) -> list[int]:
        """Columns of times such as 18:00, 6 PM or HE 19; first the starts in the date's zone."""
        clocks = [c for c, cells in self.samples.items() if _is_clock(cells, self.table.heading(c))]
        return sorted(
            clocks, key=lambda c: (stated_zone(self.table, c) != zone, self._is(c, "end"))
        )

    def _flag(self) -> int | None:
        for column in range(len(self.table.names)):
            name = self.table.names[column]
            plain = len(self.table) and self.table.cells(column)[0] in _PLAIN_ZONES
            if not (plain or self._is(column, "flag") or _ZONE_HEADING.search(name)):
                continue
            values = self.table.cells(column).sample().distinct()[0]
            labels = {value.upper() for value in values}
            is_flag = labels <= YES | NO and self._is(column, "flag")
            if values and (
                is_flag or labels <= zones.ABBREVIATIONS.keys() or all(map(zones.in_cell, values))
            ):
                return column
        return None


def _is_clock(sample: Cells, heading: str) -> bool:
    """Whether cells are times of day, and not bare numbers."""
    clock, is_named = parse_times_of_day(sample), says(heading, "hour")
    if clock.written.mean() <= 0.5 or not (is_named or len(sample.distinct()[0]) > 1):
        return False
    shapes = [s for s, _ in sample.by_shape() if match_time_of_day(s) and not s.startswith("-")]
    if any(re.search(r":0|[-\u2013~] ?0|[^\W\d]", shape) for shape in shapes):
        return True
    # 8.35 is a price under "Hour 1 forecast". It is a time only under a heading that says no more
    # than that, and among others that are evenly spaced.
    is_plain = len(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", heading))) <= 2
    if not (is_named and is_plain and any(shape.strip("0") for shape in shapes)):
        return False
    times = np.unique(clock.seconds[clock.written & (clock.seconds <= 25 * HOUR)])
    steps = np.diff(times)
    is_even = not steps.size or np.mean(steps == steps.min()) > 0.75
    return bool(times.size and is_even and not (times % 300).any())
