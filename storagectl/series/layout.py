"""Finding the columns that hold a table's times."""

import re
from dataclasses import dataclass

import numpy as np

from storagectl.errors import shown
from storagectl.series import zones
from storagectl.series.cells import Cells, shape_of
from storagectl.series.faults import setting
from storagectl.series.patterns import match_time_of_day
from storagectl.series.stamps import (
    Stamps,
    parse_counts,
    parse_stamps,
    parse_times_of_day,
    plain_numbers,
)
from storagectl.series.table import Table
from storagectl.spec.data import Data

_WORDS = {
    "year": "year yr yyyy jahr år aar année annee año ano anno jaar vuosi 년 연도",
    "month": "month mo mon mm monat måned månad mois mes mese maand kuukausi 월",
    "day": "day dy dd tag dag jour dia día giorno päivä 일",
    "hour": "hour hours hr hh he hb h hourending stunde hora ora heure uur tunti timme time tid "
    "tijd zeit uhrzeit klo hhmm 시 시간 거래시간",
    "minute": "minute minutes min mi minuto minuut 분",
    "period": "period interval int intervall periode periodo período sp tp ptu isp "
    "quarter 時刻コード",
    "date": "date datetime timestamp time datum dato fecha data day zeit ts epoch unix serial",
    "end": "end ending endtime he hourending bis to until till til fin ende slut",
    "aside": "update updated created publish published publication issue issued run modified "
    "lastchanged version change",
    "flag": "repeated repeat dst dstflag duplicate summer daylight sommerzeit",
}
_LEAST_HOUR_COLUMNS = 23


@dataclass(frozen=True)
class Layout:
    """Columns by index. Time of day is in `date` itself, `clock`, `period`, or across `hours`."""

    date: tuple[int, ...]  # one column, or year, month and day
    counted: bool = False  # the date is a count of days or seconds
    clock: int | None = None
    minute: int | None = None
    period: int | None = None  # of the hour if there is a clock, and otherwise of the day
    hours: tuple[int, ...] = ()  # a column of values for each time of day
    end: int | None = None  # the intervals' ends, beside their starts
    flag: int | None = None  # tells two hours with one name apart
    others: tuple[int, ...] = ()  # times in another zone, which are neither used nor values

    @property
    def used(self) -> list[int]:
        parts = (*self.date, self.clock, self.minute, self.period, self.end, self.flag)
        return [column for column in parts if column is not None]


def says(heading: str, meaning: str) -> bool:
    """Whether a heading has a word with this meaning, in a language that operators publish in."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    words = set(re.findall(r"[^\W\d_]+", spaced.casefold()))
    return bool(words & set(_WORDS[meaning].split())) or (meaning == "end" and "ENDT" in heading)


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
        # A column that is nearly empty holds the date of some event, not the rows' times.
        self.samples = {
            c: s for c, s in samples.items() if len(s) >= min(len(table) / 50, 100) and len(s)
        }
        self.dates: dict[int, Stamps] = {}
        for column, sample in self.samples.items():
            if (stamps := parse_stamps(sample)).is_date().mean() > 0.5 or (
                stamps.written.mean() > 0.5 and not sample[0].isdecimal()
            ):
                self.dates[column] = stamps

    def layout(self, value_column: str | None) -> Layout | None:
        counted = self._counts()
        self.dates |= counted
        ranked = sorted(self.dates, key=self._rank)
        timed = [c for c in ranked if np.nansum(self.dates[c].seconds) and not self._is(c, "aside")]
        if timed and not self._is_daily(timed[0]):
            start = timed[0]
            zone = stated_zone(self.table, start)
            ends = [
                c for c in timed[1:] if self._is(c, "end") and stated_zone(self.table, c) == zone
            ]
            end = ends[0] if ends and not self._is(start, "end") else None
            return Layout(
                (start,), start in counted, end=end, flag=self._flag(), others=tuple(ranked)
            )
        parts = [
            self._named(part, 1, most)
            for part, most in (("year", 2199), ("month", 12), ("day", 31))
        ]
        date = tuple(ranked[:1]) if ranked and not self._is(ranked[0], "aside") else ()
        if not date and None not in parts and len(set(parts)) == 3:
            date = tuple(part for part in parts if part is not None)
        if not (date := date or tuple(ranked[:1])):
            return None
        self.samples = {c: s for c, s in self.samples.items() if c not in (*date, *ranked)}
        hours = self._hour_columns()
        one_of_them = value_column and self.table.matching(value_column)
        if hours and not one_of_them:
            return Layout(date, date[0] in counted, hours=hours)
        clocks = self._clocks()
        clock = clocks[0] if clocks else self._named("hour", 0, 2500)
        self.samples.pop(-1 if clock is None else clock, None)
        minute = self._named("minute", 0, 60) if clock is not None and not clocks else None
        period = self._named("period", 1, 300) if minute is None else None
        if period is not None and clock is not None:
            numbers = plain_numbers(self.samples[period])
            on_the_hour = not np.nansum(
                parse_times_of_day(self.table.cells(clock).sample()).seconds % 3600
            )
            if np.nanmax(numbers) > 12 and not clocks:
                clock = None
            elif (
                np.nanmax(numbers) > 12
                or np.nanmax(numbers) == np.nanmin(numbers)
                or not on_the_hour
            ):
                period = None
        if self.named and clock is None and period is None and self.samples:
            clock = next(iter(self.samples))
        others = (*ranked, *clocks)
        return Layout(
            date, date[0] in counted, clock, minute, period, flag=self._flag(), others=others
        )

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
        return repeats and np.unique(seconds).size == 1 and self._named("hour", 0, 25) is not None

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
            if self._is(column, meaning):
                numbers = plain_numbers(self.samples[column])
                whole = (numbers % 1 == 0) | (
                    meaning == "hour" and np.nanmax(numbers, initial=0) <= 1
                )
                if np.mean(whole & (numbers >= least) & (numbers <= most)) > 0.5:
                    return column
        return None

    def _clocks(self) -> list[int]:
        """Columns of times such as 18:00, 6 PM, 18 - 19 or HE 19, with starts before ends."""
        clocks = [
            column
            for column, sample in self.samples.items()
            if parse_times_of_day(sample).written.mean() > 0.5
            and any(
                re.search(
                    r"[:\-\u2013]0|[^\W\d]" if not self._is(column, "hour") else r"[^0]", shape
                )
                and not shape.startswith("-")
                and (not re.fullmatch(r"0[.,]0+", shape) or len(shape) == 4)
                for shape, _ in sample.by_shape()
                if match_time_of_day(shape)
            )
            and (len(sample.distinct()[0]) > 1 or self._is(column, "hour"))
        ]
        return sorted(clocks, key=lambda column: self._is(column, "end"))

    def _hour_columns(self) -> tuple[int, ...]:
        names = self.table.names
        hours = tuple(c for c, name in enumerate(names) if match_time_of_day(shape_of(name)))
        if len(hours) < _LEAST_HOUR_COLUMNS:
            return ()
        return hours if parse_times_of_day(Cells([names[c] for c in hours])).written.all() else ()

    def _flag(self) -> int | None:
        for column in range(len(self.table.names)):
            name = self.table.names[column]
            if self._is(column, "flag") or re.fullmatch(r"time ?_?zone|tz", name, re.I):
                values = {
                    value.upper() for value in self.table.cells(column).sample().distinct()[0]
                }
                if values and (values <= zones.ABBREVIATIONS.keys() or values <= YES | NO):
                    return column
        return None


YES, NO = {"Y", "YES", "TRUE", "1", "X", "*"}, {"N", "NO", "FALSE", "0"}
