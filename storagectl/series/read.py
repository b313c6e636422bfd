"""From a `data` block to a series: the steps of reading, in order."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import parse_zone
from storagectl.errors import InputError, shown, suggest
from storagectl.series import columns
from storagectl.series.across import dates_stacked
from storagectl.series.containers import Unpacker
from storagectl.series.dates import order_across_files
from storagectl.series.faults import refusal, setting
from storagectl.series.held import held_hourly
from storagectl.series.layout import Layout, find_layout
from storagectl.series.localise import to_utc
from storagectl.series.regular import Series
from storagectl.series.regularise import Readings, distinct, moment, regularise
from storagectl.series.rows import Rows
from storagectl.series.stated_unit import doubt_of_energy, stated_unit, units_above
from storagectl.series.summaries import without_summary
from storagectl.series.table import Table, folded
from storagectl.series.units import given_unit, speed_doubts
from storagectl.series.wallclock import WallClock
from storagectl.spec.data import Data
from storagectl.spec.tree import display_path

_GAP_CODES = (-999, -9999, -99999, 99999)


@dataclass(frozen=True)
class _Part:
    """What was read from the tables that share one set of headings."""

    reader: WallClock
    rows: Rows
    times: Floats
    column: str
    unit: str


def read_series(
    data: Data, default_timezone: str | None = None, held: bool = False, any_unit: bool = False
) -> Series:
    """The series that a `data` block names, in the file's unit.

    If it is `held`, a row for each block of hours, date or month lasts for all of it, locally.
    With `any_unit`, the values are not going to be converted, so their unit need not be known.
    """
    # A pattern is matched once, so that the files recorded are the files read.
    data = data.model_copy(update={"file": tuple(data.paths())})
    return series_of(*read_tables(data), data, default_timezone, held, any_unit)


def read_tables(data: Data) -> tuple[list[Table], list[str]]:
    """The rows that the block selects, as a table for each set of headings; and any notes."""
    found = [dates_stacked(without_summary(t)) for t in Unpacker(data).tables(data.paths())]
    wanted = [*filter(None, [data.column]), *data.where]
    usable = [t for t in found if t.names and len(t) and all(map(t.matching, wanted))]
    if not usable:
        for table in (table for table in found if table.names):
            if data.column and not table.matching(data.column):
                columns.refuse_label_as_column(table, data.column)
            for name in wanted:
                table.find(name, "column" if name == data.column else "where")
        remedy = f"Check {setting('separator')}, and write dates as 2024-01-31 18:00."
        place = found[0].sources[0] if found else display_path(data.paths()[0])
        raise refusal(place, f"It has no rows with a date and a value. {remedy}", "file")

    alike = defaultdict(list)
    for table in usable:
        # A joined table keeps only its first titles, so they must agree on the unit.
        units = table.units, units_above(table)
        alike[tuple(map(folded, table.names)), units, table.guesses.get("separator")].append(table)
    tables = [Table.joined(group) for group in alike.values()]
    for name, value in data.where.items():
        before, tables = tables[0], [kept for t in tables if len(kept := t.where(name, value))]
        if not tables:
            values = before.cells(before.find(name, "where")).distinct()[0]
            hint = suggest(value, filter(None, values[:5000])) if any(values) else "It is empty."
            raise before.error(f"No row has {shown(name)} = {shown(value)}. {hint}", "where")
    return tables, _notes(found, usable)


def _notes(found: list[Table], usable: list[Table]) -> list[str]:
    used = {id(table) for table in usable}
    unused = [table.sources[0] for table in found if id(table) not in used]
    notes = [f"Left out, for lack of the data: {columns.abridged(unused, 5)}."] * bool(unused)
    partial = [table for table in usable if table.omissions]
    notes += partial[0].omissions if partial else ()
    if len(partial) > 1:
        notes[-1] += f" Parts of other files or sheets are left out too: {len(partial) - 1:,}."
    return [*notes, *dict.fromkeys(warning for table in found for warning in table.warnings)]


def series_of(
    tables: list[Table],
    notes: list[str],
    data: Data,
    default_timezone: str | None,
    held: bool = False,
    any_unit: bool = False,
) -> Series:
    notes = list(notes)
    if not data.date_order and (order := order_across_files(tables, notes)):
        data = data.model_copy(update={"date_order": order})
    parts = [
        _read_part(table, data, data.timezone or default_timezone, any_unit) for table in tables
    ]
    first = parts[0]
    for part in parts[1:]:
        if (part.unit, part.reader.marks_ends) != (first.unit, first.reader.marks_ends):
            problem = (
                f"Its unit or its stamps differ from those of {first.reader.table.sources[0]}."
            )
            raise part.reader.table.error(f"{problem} Make the files alike.", "file")
    notes = [*notes, *dict.fromkeys(note for part in parts for note in part.reader.notes)]
    readings = _merged(parts, notes)
    if np.isnan(readings.values).all():
        problem = f"{shown(first.column)} has no values. Name another column."
        raise first.reader.table.error(problem, "column")
    for code in np.intersect1d(readings.values, _GAP_CODES):
        remedy = f"If that marks a gap, list it in {setting('blanks')}."
        notes.append(f"{shown(first.column)} holds {code:g}. {remedy}")
    unit = given_unit(first.unit) if first.unit else None
    per_interval = unit is not None and unit.per_interval
    row_hours = None
    if held and not per_interval:
        hourly = held_hourly(readings, parse_zone(data.timezone or default_timezone or "UTC"))
        if hourly is not readings:
            readings, row_hours = hourly, round(hourly.times.size / readings.times.size)
    grid, values = regularise(readings, per_interval, notes)
    table, layout = first.reader.table, first.reader.layout
    notes += [] if unit else doubt_of_energy(table, grid.step_hours)
    times = [table.names[column] for column in layout.used]
    guesses = table.guesses | {"time": times + ["a column for each hour"] * bool(layout.hours)}
    series = Series(
        grid, values, first.unit, first.column, tuple(data.paths()), tuple(notes),
        guesses | first.reader.guesses, row_hours,
    )  # fmt: skip
    if unit and unit.quantity == "speed":
        return replace(series, notes=(*notes, *speed_doubts(series, unit)))
    return series


def _read_part(table: Table, data: Data, timezone: str | None, any_unit: bool) -> _Part:
    layout = find_layout(table, data)
    column = None if layout.hours else _value_column(table, layout, data)
    reader = WallClock(table, layout, data, timezone)
    rows = reader.rows(column)
    times = to_utc(rows, reader)
    name = "" if column is None else table.names[column]
    unit = (
        given_unit(data.unit).name
        if data.unit
        else stated_unit(table, column, data, reader.notes, any_unit)
    )
    return _Part(reader, rows.take(~np.isnan(times)), times[~np.isnan(times)], name, unit)


def _value_column(table: Table, layout: Layout, data: Data) -> int:
    if data.column is not None:
        return table.find(data.column, "column")
    found = columns.candidates(table, layout, list(data.where))
    rest = [c for c in range(len(table.names)) if c not in (*layout.used, *layout.others)]
    if len(found) == 1 or (not found and len(rest) == 1):
        return (found or rest)[0]
    names = columns.abridged([table.names[column] for column in found or rest])
    error = table.error(f"Set {setting('column')} to the one to read: {names or 'there is none'}.")
    raise columns.UnsettledError(*error.faults)


def _merged(parts: list[_Part], notes: list[str]) -> Readings:
    times = np.concatenate([part.times for part in parts])
    values, lengths, rows = (
        np.concatenate([getattr(part.rows, name) for part in parts])
        for name in ("value", "length", "row")
    )
    owner = np.repeat(np.arange(len(parts)), [part.times.size for part in parts])
    # Spreadsheets drift by a second when times are filled down.
    minutes = np.rint(times / 60) * 60
    if np.abs(times - minutes).max(initial=0) <= 2 and np.ptp(times) >= 60:
        times = minutes

    def place(index: int) -> str:
        return parts[owner[index]].reader.table.place(rows[index])

    def conflict(one: int, other: int) -> InputError:
        part = parts[owner[other]]
        table, layout = part.reader.table, part.reader.layout
        pair = rows[one if owner[one] == owner[other] else other], rows[other]
        return columns.conflict(table, layout, moment(times[one]), pair, place(one), part.column)

    kept = distinct(times, values, conflict)
    if twice := int(np.sum(~np.isnan(values)) - np.sum(~np.isnan(values[kept]))):
        notes.append(f"Rows that repeat another's time and value, counted once: {twice:,}.")
    ends = parts[0].reader.marks_ends
    return Readings(times[kept], values[kept], lengths[kept], ends, lambda row: place(kept[row]))
