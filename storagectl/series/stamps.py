"""Cells to dates and times of day, as the file's own clock shows them."""

import re
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.clock import YEARS
from storagectl.series.cells import Cells
from storagectl.series.numbers import parse_numbers
from storagectl.series.patterns import match_stamp, match_time_of_day, month_number
from storagectl.series.zones import SUMMER

DAY, HOUR = 86_400, 3600
_EXCEL_1970 = 25_569


@dataclass
class Stamps:
    """What each cell says. NaN is "does not say"."""

    written: Mask  # it has the form of a date or time, even if there is no such one
    year: Ints
    month: Ints
    day: Ints
    either_order: Mask  # month and day are as written, and may be the other way round
    seconds: Floats  # since midnight
    length: Floats  # of the interval, in seconds
    offset: Floats  # from UTC, in seconds
    repeated: Floats  # 1 in the second of two hours with one name, 0 in the first
    part: Floats  # the quarter or half of the hour, from 1, as in H3Q2
    zones: set[str] = field(default_factory=set)
    marks: set[str] = field(default_factory=set)  # that separate the parts of such dates

    @classmethod
    def blank(cls, rows: int) -> Self:
        year, month, day = np.zeros((3, rows), np.int64)
        seconds, length, offset, repeated, part = np.full((5, rows), np.nan)
        written, either_order = np.zeros((2, rows), bool)
        return cls(written, year, month, day, either_order, seconds, length, offset, repeated, part)

    def days(self, day_first: bool) -> Floats:
        """Days since 1970, or NaN where there is no such date."""
        swap = self.either_order & day_first
        month, day = np.where(swap, self.day, self.month), np.where(swap, self.month, self.day)
        months = ((self.year - 1970) * 12 + month - 1).astype("datetime64[M]")
        first, following = ((months + k).astype("datetime64[D]").astype(np.int64) for k in (0, 1))
        real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
        real &= (self.year >= YEARS.start) & (self.year < YEARS.stop)
        return np.where(real, first + day - 1, np.nan)

    def set_dates(self, dates: np.ndarray) -> None:
        months = dates.astype("datetime64[M]")
        self.year = np.where(self.written, 1970 + months.astype(np.int64) // 12, 0)
        self.month = months.astype(np.int64) % 12 + 1
        self.day = (dates - months).astype(np.int64) + 1

    def is_date(self) -> Mask:
        return ~(np.isnan(self.days(True)) & np.isnan(self.days(False)))


def parse_stamps(cells: Cells) -> Stamps:
    stamps = Stamps.blank(len(cells))
    for shape, rows in cells.by_shape():
        if match := match_stamp(shape):
            reader = _Reader(cells, rows, match)
            reader.read_date(stamps)
            reader.read_time(stamps)
    # In "2024-01-01 00:00-01:00", what looks like an offset is the end of the interval.
    if np.unique(stamps.offset[stamps.offset <= 0]).size > 3:
        stamps.length = (-stamps.offset - stamps.seconds) % DAY
        stamps.offset[:] = np.nan
    return stamps


def parse_times_of_day(cells: Cells) -> Stamps:
    stamps = Stamps.blank(len(cells))
    for shape, rows in cells.by_shape():
        if match := match_time_of_day(shape):
            _Reader(cells, rows, match).read_time(stamps)
    return stamps


def parse_counts(cells: Cells) -> Stamps:
    """Excel's days since 1900, or seconds or milliseconds since 1970, which are in UTC."""
    numbers = plain_numbers(cells)
    serial = (numbers > 10_000) & (numbers < 100_000)
    unix = (numbers > 1e8) & (numbers < 5e12)
    seconds = np.where(numbers > 1e11, numbers / 1000, numbers)
    seconds = np.where(serial, to_seconds(numbers - _EXCEL_1970), seconds)
    stamps = Stamps.blank(len(cells))
    stamps.written = serial | unix
    days, stamps.seconds = np.divmod(np.where(stamps.written, np.rint(seconds), 0.0), DAY)
    stamps.set_dates(days.astype(np.int64).astype("datetime64[D]"))
    stamps.offset[unix] = 0.0
    return stamps


def plain_numbers(cells: Cells) -> Floats:
    """Numbers that have no thousands mark, whichever decimal mark they have."""
    commas = any("," in shape for shape, _ in cells.sample().by_shape())
    return parse_numbers(cells, "," if commas else ".")[0]


def to_seconds(days: Floats) -> Floats:
    """Days that were saved to a few decimals are put back on the minute."""
    minutes = np.rint(days * 1440) * 60
    return np.where(np.abs(days * DAY - minutes) < 5, minutes, np.rint(days * DAY))


class _Reader:
    """Reads the fields that a pattern found in a shape, for all rows of that shape."""

    def __init__(self, cells: Cells, rows: Ints, match: re.Match[str]) -> None:
        self.cells, self.rows, self.match = cells, rows, match
        self.found = {name: text for name, text in match.groupdict().items() if text}

    def number(self, name: str) -> Ints:
        if name not in self.found:
            return np.zeros(self.rows.size, np.int64)
        return self.cells.number_at(self.rows, self.match.string, self.match.span(name))

    def read_date(self, stamps: Stamps) -> None:
        rows, year = self.rows, self.number("year")
        if len(self.found["year"]) == 2:
            year += np.where(year < 70, 2000, 1900)
        stamps.year[rows] = year
        if "mark" in self.found:
            stamps.month[rows], stamps.day[rows] = self.number("first"), self.number("second")
            stamps.either_order[rows] = True
            stamps.marks.add(self.found["mark"])
        else:
            stamps.month[rows] = month_number(self.found.get("name", "")) or self.number("month")
            stamps.day[rows] = self.number("day")

    def read_time(self, stamps: Stamps) -> None:
        rows, found = self.rows, self.found
        stamps.written[rows] = True
        if "hour" in found:
            stamps.seconds[rows] = self.clock("")
            if "end_hour" in found:
                stamps.length[rows] = (self.clock("end_") - stamps.seconds[rows]) % DAY
        if "part" in found:
            stamps.part[rows] = self.number("part")
        # A zone that is written once, after a range, is the start's too.
        self.read_zone(stamps, "" if found.keys() & {"sign", "zone"} else "end_")
        if letter := found.get("repeat") or found.get("twice"):
            stamps.repeated[rows] = letter.lower() != "a"

    def read_zone(self, stamps: Stamps, prefix: str) -> None:
        rows, found = self.rows, self.found
        if sign := found.get(f"{prefix}sign"):
            hours, minutes = (self.number(f"{prefix}offset_{part}") for part in ("hour", "minute"))
            stamps.offset[rows] = (HOUR * hours + 60 * minutes) * (1 if sign == "+" else -1)
        names = {
            found[key].upper() for key in found.keys() & {f"{prefix}zone", f"{prefix}other_zone"}
        }
        if names & {"Z", "UTC"}:
            stamps.offset[rows] = 0.0
        elif names:
            stamps.zones |= names
            if len(names) == 1 and not prefix:
                stamps.repeated[rows] = names.isdisjoint(SUMMER)

    def clock(self, prefix: str) -> Floats:
        """Seconds since midnight, or more than any day has if there is no such time."""
        hour, minute, second = (self.number(prefix + name) for name in ("hour", "minute", "secs"))
        unreal = (minute > 59) | (second > 60)
        if half := self.found.get(f"{prefix}half") or self.found.get(f"{prefix}before"):
            hour = hour % 12 + 12 * (half[0] in "pP" or half == "오후") + 99 * (hour > 12)
        seconds = np.where(unreal, 99.0 * HOUR, HOUR * hour + 60 * minute + second)
        if f"{prefix}fraction" in self.found:
            start = self.match.start(f"{prefix}fraction")
            seconds += self.cells.number_at(self.rows, self.match.string, (start, start + 1)) / 10
        return seconds
