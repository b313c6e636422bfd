"""A table's rows as values at times on the file's own clock."""

import re
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.errors import shown
from storagectl.series import zones
from storagectl.series.cells import Cells
from storagectl.series.dates import read_days
from storagectl.series.faults import setting
from storagectl.series.layout import YES, Layout, says
from storagectl.series.numbers import decimal_mark, parse_numbers
from storagectl.series.stamps import (
    DAY,
    HOUR,
    Stamps,
    parse_stamps,
    parse_times_of_day,
    plain_numbers,
    to_seconds,
)
from storagectl.series.table import Table, folded
from storagectl.spec.data import Data

_SUMMARY = re.compile(r"#|(sub)?total|sum|min|max|average|avg|mean|(off-?)?peak|gesamt|summe", re.I)
_PERIODS_A_DAY = (24, 48, 96, 144, 288)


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
        self._read_time_of_day(rows)
        self._read_flag(rows)
        return rows

    def _clock(self, column: int) -> Stamps:
        cells = self.table.cells(column)
        clock, numbers = parse_times_of_day(cells), plain_numbers(cells)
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
        timed = dated & clock.written if layout.clock is not None else dated
        column = layout.date[0] if layout.clock is None else layout.clock
        table.refuse(column, timed & (clock.seconds > 25 * HOUR), "which is no real time. Mend it.")
        if not timed.any():
            raise table.error(f"No row has a time that can be read. Set {setting('time')}.", "time")
        last, skipped = np.flatnonzero(timed)[-1], 0
        for row in np.flatnonzero(~timed & valued).tolist():
            at = column if dated[row] else layout.date[0]
            text = table.cells(at)[row]
            heading = folded(text) == folded(table.names[at])
            footer = row > last and not text[:1].isdecimal()
            if not (
                heading or footer or _SUMMARY.match(text) or _SUMMARY.match(table.cells(0)[row])
            ):
                problem = "which is not a time that can be read. Mend it, or start the row with #."
                table.refuse(at, np.arange(len(table)) == row, problem)
            skipped += not heading
        if skipped:
            self.notes.append(
                f"Rows of totals or comments in {table.sources[0]} left out: {skipped:,}."
            )
        return timed

    def _read_time_of_day(self, rows: Rows) -> None:
        layout = self.layout
        if layout.clock is None and layout.period is not None:
            self._read_periods_of_day(rows, layout.period)
            return
        ranges = not np.isnan(rows.length).all()
        hour = rows.seconds // HOUR
        separate = layout.clock is not None or bool(layout.hours)
        numbered = separate and not ranges and not (rows.seconds % HOUR).any()
        numbered = numbered and 1 in np.diff(
            np.unique(hour), append=hour.max() + (layout.period is not None)
        )
        ends = not ranges and self._ends(rows, separate)
        self.guesses["stamp"] = "end" if ends else "start"
        if layout.end is not None and not ends:
            end = parse_stamps(self.table.cells(layout.end)).seconds[rows.row]
            rows.length = (end - rows.seconds) % DAY
        if numbered:
            _allow_for_clock_changes(rows, hour - ends, ends)
        if layout.minute is not None:
            minutes = self._whole(rows, layout.minute, 0, 60)
            # Hours from 1 to 24 name the hour that the minutes fall in.
            from_one = ends and hour.min() > 0
            rows.seconds += 60 * minutes - HOUR * from_one
            self.guesses["stamp"] = (
                "end" if ends and (not from_one or minutes.min() > 0) else "start"
            )
            if from_one and not minutes.any():
                rows.length[:] = HOUR
        elif layout.period is not None:
            period = self._whole(rows, layout.period, 1, 12)
            length = HOUR / next(count for count in (1, 2, 4, 6, 12) if count >= period.max())
            rows.seconds += length * period - (HOUR if ends else length)
            rows.length[:] = length
        elif numbered and ends:
            rows.length[:] = HOUR

    def _ends(self, rows: Rows, separate: bool) -> bool:
        """Whether the times mark the ends of their intervals."""
        if self.data.stamp:
            return self.data.stamp == "end"
        layout, table = self.layout, self.table
        column = (
            layout.hours[0] if layout.hours else layout.clock or layout.date[0] * (not separate)
        )
        heading, valued = table.heading(column), rows.seconds[~np.isnan(rows.value)]
        if says(heading, "end") or re.match(r"HE ?\d", table.cells(column)[rows.row[0]]):
            return True
        if not rows.seconds.all() or re.search("begin|start", heading, re.I):
            return False
        if rows.seconds.max() >= DAY or (layout.period is not None and separate):
            return True
        counted = separate and table.cells(column)[rows.row[0]].isdecimal() and not layout.hours
        if counted and valued.size and valued.min() == HOUR:
            problem = (
                f"{shown(heading)} has neither hour 0 nor 24, so 1 could start or end at 01:00."
            )
            raise table.error(f"{problem} Set {setting('stamp')}.", "stamp")
        return False

    def _read_periods_of_day(self, rows: Rows, column: int) -> None:
        period = self._whole(rows, column, 1, 300)
        count = next((n for n in _PERIODS_A_DAY if 23 * n <= 24 * period.max() <= 25 * n), None)
        if count is None:
            name = shown(self.table.names[column])
            problem = (
                f"{name} goes up to {period.max():.0f}, which does not show a period's length."
            )
            raise self.table.error(f"{problem} Give at least one whole day.", "time")
        rows.length[:] = DAY / count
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
        if names := set(labels.tolist()) & zones.ABBREVIATIONS.keys():
            self.zone_labels |= names
            rows.repeated = np.where(np.isin(labels, list(zones.SUMMER)), 0.0, 1.0)
        elif (flagged := np.isin(labels, list(YES))).any():
            # A "DST" flag marks the whole summer in some files, and only the repeat in others.
            marked = rows.seconds[flagged]
            only_the_repeat = np.ptp(marked) <= HOUR and marked.min() >= HOUR
            rows.repeated = np.where(flagged == only_the_repeat, 1.0, 0.0)


def _allow_for_clock_changes(rows: Rows, hour: Floats, ends: bool) -> None:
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
        elif set(hours.tolist()) == set(range(23)):
            rows.elapsed[day] = True
