"""A table's rows as values at times on the file's own clock."""

import re
from dataclasses import dataclass, field

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.clock import parse_zone
from storagectl.errors import shown
from storagectl.series import zones
from storagectl.series.across import periods_a_day
from storagectl.series.cells import Cells
from storagectl.series.dates import read_days
from storagectl.series.ends import doubt_of_starts
from storagectl.series.faults import setting
from storagectl.series.layout import YES, Layout, stated_zone
from storagectl.series.numbers import decimal_mark, parse_numbers
from storagectl.series.rows import (
    Rows,
    allow_for_clock_changes,
    divide_hours,
    is_one_short_day,
    move_closing_midnights,
)
from storagectl.series.stamps import (
    DAY,
    HOUR,
    Stamps,
    parse_stamps,
    parse_times_of_day,
    plain_numbers,
    to_seconds,
)
from storagectl.series.summaries import pass_over, refuse_other_headings
from storagectl.series.table import Table
from storagectl.series.words import says
from storagectl.spec.data import Data
from storagectl.spec.values import LARGEST


@dataclass
class WallClock:
    """Reads a table. What it guessed and what it passed over are left in `guesses` and `notes`."""

    table: Table
    layout: Layout
    data: Data
    timezone: str | None
    guesses: dict[str, str | int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    zone_labels: set[str] = field(default_factory=set)
    zone_beside: zones.Stated | None = None  # named in a column of its own

    @property
    def marks_ends(self) -> bool:
        return self.guesses["stamp"] == "end"

    def rows(self, column: int | None) -> Rows:
        """The values of `column`, or of all the hours' columns."""
        table, layout = self.table, self.layout
        columns = list(layout.hours) if column is None else [column]
        self.guesses["decimal"] = mark = decimal_mark(table, columns, self.data)
        parsed = [parse_numbers(table.cells(c), mark, self.data.blanks) for c in columns]
        values = np.array([numbers for numbers, _ in parsed]).T
        days, stamps = read_days(table, layout, self.data, self.timezone, self.guesses, self.notes)
        clock = stamps if layout.clock is None else self._clock(layout.clock)
        timed = self._timed(stamps, clock, days, ~np.isnan(values).all(axis=1))
        for each, (_, bad) in zip(columns, parsed, strict=True):
            remedy = f"Mend it, or if it means a gap, list it in {setting('blanks')}."
            table.refuse(each, bad & timed, f"which is not a number. {remedy}")
        if column is not None:
            refuse_other_headings(table, timed, parsed[0][1], layout.date[0], column)

        row = np.flatnonzero(timed).repeat(len(columns))
        of_clock = row
        if layout.hours:
            clock = parse_times_of_day(Cells([table.names[hour] for hour in layout.hours]))
            of_clock = np.tile(np.arange(len(columns)), timed.sum())
        self.zone_labels = stamps.zones | clock.zones
        rows = Rows(
            row,
            values[timed].ravel(),
            days[row],
            np.nan_to_num(clock.seconds[of_clock]),
            clock.length[of_clock],
            np.fmax(clock.offset[of_clock], stamps.offset[row]),
            clock.repeated[of_clock],
            np.zeros(row.size, bool),
        )
        self._read_time_of_day(rows, clock.part[of_clock])
        self._read_flag(rows)
        return rows

    def _clock(self, column: int) -> Stamps:
        cells = self.table.cells(column)
        clock, numbers = parse_times_of_day(cells), plain_numbers(cells)
        # Any such number is refused as no time, and a huge one would overflow before that.
        numbers = numbers.clip(-LARGEST, LARGEST)
        known = ~np.isnan(numbers)
        if known.sum() >= clock.written.sum() and known.any():
            if (numbers[known] <= 1).all() and (numbers[known] % 1).any():
                clock.written, clock.seconds = known, to_seconds(numbers)
            elif (numbers[known] >= 100).any():
                clock.written, clock.seconds = known, numbers // 100 * HOUR + numbers % 100 * 60
            elif not (numbers[known] % 1).any():
                clock.written, clock.seconds = known, numbers * HOUR
        return clock

    def _timed(self, stamps: Stamps, clock: Stamps, days: Floats, valued: Mask) -> Mask:
        """The rows of data. Others may be empty, headings, comments, totals or a footer."""
        table, layout = self.table, self.layout
        dated = ~np.isnan(days)
        table.refuse(layout.date[0], stamps.written & ~dated, "which gives no real date. Mend it.")
        timed, column = dated, layout.date[0]
        if layout.clock is not None:
            timed, column = dated & clock.written, layout.clock
        elif layout.period is not None:
            column = layout.period
            timed = dated & ~np.isnan(plain_numbers(table.cells(column)))
        table.refuse(column, timed & (clock.seconds > 25 * HOUR), "which is no real time. Mend it.")
        if not timed.any():
            raise table.error(f"No row has a time that can be read. Set {setting('time')}.", "time")
        lacking = np.where(dated, column, layout.date[0])
        self.notes += pass_over(table, timed, valued, lacking)
        return timed

    def _read_time_of_day(self, rows: Rows, parts: Floats) -> None:
        """Complete `seconds` and `length`, and settle whether times are starts or ends."""
        layout = self.layout
        if layout.hours_are_periods:
            period = np.resize(np.arange(len(layout.hours), dtype=np.float64) + 1, rows.row.size)
            self._read_periods_of_day(rows, period, layout.hours[-1])
        elif layout.clock is None and layout.period is not None:
            first = self._first_period(rows, layout.period)
            period = self._whole(rows, layout.period, first, 300) + 1 - first
            self._read_periods_of_day(rows, period, layout.period)
        elif not np.isnan(parts).all():
            self._read_parts_of_hours(rows, parts)
        else:
            self._read_clock(rows)

    def _read_parts_of_hours(self, rows: Rows, parts: Floats) -> None:
        """Times such as H3Q2, whose hours count from 1 unless there is an hour 0."""
        if not np.isin(parts, (1, 2, 3, 4)).all() or (rows.seconds % HOUR).any():
            problem = "Some of its times are like H3Q2, but not all are an hour with Q1 to Q4."
            raise self.table.error(f"{problem} Write them all one way.", "time")
        ends = bool(rows.seconds.all())
        self.guesses["stamp"] = "end" if ends else "start"
        allow_for_clock_changes(rows, rows.seconds // HOUR - ends, ends)
        divide_hours(rows, parts, ends)

    def _read_clock(self, rows: Rows) -> None:
        layout = self.layout
        separate = layout.clock is not None or bool(layout.hours)
        ranges = not np.isnan(rows.length).all()
        if not ranges and layout.end is None:
            move_closing_midnights(rows)
        ends = not ranges and self._ends(rows, separate)
        self.guesses["stamp"] = "end" if ends else "start"
        if layout.end is not None and not ends:
            end = parse_stamps(self.table.cells(layout.end)).seconds[rows.row]
            rows.length = (end - rows.seconds) % DAY
        from_one = ends and rows.seconds.min() >= HOUR
        numbered = separate and not ranges and self._numbers_hours(rows)
        if numbered:
            allow_for_clock_changes(rows, rows.seconds // HOUR - ends, ends)
        if layout.minute is not None:
            self._add_minutes(rows, layout.minute, from_one)
        elif layout.period is not None:
            divide_hours(rows, self._whole(rows, layout.period, 1, 12), ends)
        elif numbered and ends:
            rows.length[:] = HOUR
        if not (self.marks_ends or self.data.stamp or ranges or layout.end is not None):
            headings = " ".join(map(self.table.heading, layout.used))
            if not re.search("begin|start", headings, re.I):
                local, is_logger = rows.day * DAY + rows.seconds, self.table.units[:1] == ("TS",)
                self.notes += doubt_of_starts(self.table.sources[0], local, is_logger)

    def _numbers_hours(self, rows: Rows) -> bool:
        """Whether the times are whole hours that follow one another, or that periods divide."""
        if (rows.seconds % HOUR).any():
            return False
        return self.layout.period is not None or HOUR in np.diff(np.unique(rows.seconds))

    def _add_minutes(self, rows: Rows, column: int, from_one: bool) -> None:
        """Hours from 1 to 24 name the hour that the minutes fall in."""
        minutes = self._whole(rows, column, 0, 60)
        rows.seconds += 60 * minutes - HOUR * from_one
        if from_one and minutes.min() == 0:
            self.guesses["stamp"] = "start"
        if from_one and not minutes.any():
            rows.length[:] = HOUR

    def _ends(self, rows: Rows, separate: bool) -> bool:
        """Whether the times mark the ends of their intervals."""
        if self.data.stamp:
            return self.data.stamp == "end"
        layout, table = self.layout, self.table
        column = next(c for c in (*layout.hours, layout.clock, *layout.date) if c is not None)
        heading, valued = table.heading(column), rows.seconds[~np.isnan(rows.value)]
        if says(heading, "end") or re.match(r"HE ?\d", table.cells(column)[rows.row[0]]):
            return True
        if not rows.seconds.all() or re.search("begin|start", heading, re.I):
            return False
        if rows.seconds.max() >= DAY or (layout.period is not None and separate):
            return True
        # Columns that are numbered 1 to 23 are those of the day that the clocks go forward.
        if layout.hours and ":" not in heading and rows.seconds.min() == HOUR:
            return True
        first = table.cells(column)[rows.row[0]]
        if separate and ":" not in first and is_one_short_day(rows, self.timezone):
            return True
        counted = separate and first.isdecimal() and not layout.hours
        if counted and valued.size and valued.min() == HOUR:
            problem = (
                f"{shown(heading)} has neither hour 0 nor 24, so 1 could start or end at 01:00."
            )
            raise table.error(f"{problem} Set {setting('stamp')}.", "stamp")
        return False

    def _first_period(self, rows: Rows, column: int) -> int:
        """0 only if every day has one and days are of the usual length. Otherwise 0 is a slip."""
        period = plain_numbers(self.table.cells(column))[rows.row]
        days = np.unique(rows.day).size
        usual = round(period.size / days)
        from_zero = np.unique(rows.day[period == 0]).size == days and periods_a_day(usual) == usual
        return 0 if from_zero else 1

    def _read_periods_of_day(self, rows: Rows, period: Floats, column: int) -> None:
        if (count := periods_a_day(period.max())) is None:
            name = shown(self.table.names[column])
            problem = (
                f"{name} goes up to {period.max():.0f}, which does not show a period's length."
            )
            raise self.table.error(f"{problem} Give at least one whole day.", "time")
        days, of_row = np.unique(rows.day, return_inverse=True)
        last = np.zeros(days.size)
        np.maximum.at(last, of_row, period)
        counts = [periods_a_day(number) for number in last]
        rows.length[:] = DAY / count
        # Markets move to shorter periods. A short day anywhere later has merely lost its end.
        change = counts.index(count)
        if change and (earlier := periods_a_day(last[:change].max())):
            rows.length[of_row < change] = DAY / earlier
        if days.size == 1 and count == 24:
            name = shown(self.table.names[column])
            doubt = "If the day is cut short, give a whole one."
            self.notes.append(f"{name} goes up to {last[0]:.0f}, so it is read as hours. {doubt}")
        rows.seconds, rows.elapsed[:] = (period - 1) * rows.length, True
        self.guesses["stamp"] = "start"

    def _whole(self, rows: Rows, column: int, least: int, most: int) -> Floats:
        numbers = plain_numbers(self.table.cells(column))
        bad = np.zeros(len(self.table), bool)
        bad[rows.row] = ~((numbers >= least) & (numbers <= most) & (numbers % 1 == 0))[rows.row]
        self.table.refuse(column, bad, f"but must be a whole number from {least} to {most}.")
        return numbers[rows.row]

    def _read_flag(self, rows: Rows) -> None:
        if (column := self.layout.flag) is None:
            return
        values, codes = self.table.cells(column).distinct()
        labels = np.array([value.upper() for value in values])[codes[rows.row]]
        if any(stated := [zones.in_cell(value) for value in values]):
            self._read_zones(rows, stated, codes[rows.row])
        elif names := set(labels.tolist()) & zones.ABBREVIATIONS.keys():
            self.zone_labels |= names
            rows.repeated = np.where(np.isin(labels, list(zones.SUMMER)), 0.0, 1.0)
        elif (flagged := np.isin(labels, list(YES))).any():
            # A "DST" flag marks the whole summer in some files, and only the repeat in others.
            marked = rows.seconds[flagged]
            only_the_repeat = np.ptp(marked) <= HOUR and marked.min() >= HOUR
            rows.repeated = np.where(flagged == only_the_repeat, 1.0, 0.0)

    def _read_zones(self, rows: Rows, stated: list[zones.Stated | None], codes: Ints) -> None:
        """A column of offsets or of one zone's name. It gives way to the times' own zone."""
        times = set(self.layout.used) - {self.layout.flag}
        in_heading = any(stated_zone(self.table, column) for column in times)
        if in_heading or not np.isnan(rows.offset).all():
            return
        used = {stated[code] for code in np.unique(codes)} - {None}
        if len(used) == 1:
            self.zone_beside = used.pop()
            return
        offsets = [parse_zone(zone.zones[0]).utcoffset(None) if zone else None for zone in stated]
        seconds = [np.nan if offset is None else offset.total_seconds() for offset in offsets]
        rows.offset = np.array(seconds)[codes]
