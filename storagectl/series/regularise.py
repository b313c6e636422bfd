"""Values at any times, in any order, to a regular series."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.clock import format_step
from storagectl.series.faults import refusal
from storagectl.series.regular import average
from storagectl.series.spacing import row_steps
from storagectl.series.stamps import DAY, HOUR
from storagectl.spec.time import MAX_PERIODS
from storagectl.timegrid import TimeGrid

MAX_YEARS = 100
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Beyond a gap this long, so few rows are a mistyped year rather than data.
_STRAY_GAP_DAYS, _STRAY_ROWS = 300, 2
# Fewer values than this with blanks between them may be chance.
_LEAST_PADDED = 12


@dataclass(frozen=True)
class Readings:
    """Ascending, distinct times in seconds since 1970, and what was read at each."""

    times: Floats
    values: Floats
    lengths: Floats
    marks_ends: bool
    place: Callable[[int], str]


def moment(seconds: float) -> str:
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%d %H:%M} UTC"


def distinct(times: Floats, values: Floats, conflict: Callable[[int, int], Exception]) -> Ints:
    """A row for each time, in order of time. Rows that agree are one, and a blank gives way."""
    order = np.lexsort((np.isnan(values), times))
    times, values = times[order], values[order]
    again = times[1:] == times[:-1]
    if (clash := again & (values[1:] != values[:-1]) & ~np.isnan(values[1:])).any():
        raise conflict(order[clash.argmax()], order[clash.argmax() + 1])
    return order[np.r_[True, ~again]]


def regularise(readings: Readings, per_interval: bool, notes: list[str]) -> tuple[TimeGrid, Floats]:
    """The values on a grid of the file's shortest step. `per_interval` values are amounts."""
    _check_span(readings)
    readings = _without_padding(readings, notes)
    # Ends are starts with time running backwards.
    way = -1 if readings.marks_ends else 1
    starts, values = way * readings.times[::way], readings.values[::way]
    steps = row_steps(starts, readings.lengths[::way])
    if np.isnan(steps).any() or steps.min() > DAY:
        problem, remedy = "It has one row only", "Give a series with a step of a day or less."
        if starts.size > 1:
            problem = "Its rows are over a day apart"
            remedy += " Forward prices by the month, quarter or year are a scenario's curve."
        raise refusal(readings.place(0), f"{problem}. {remedy}")
    step = float(np.gcd.reduce(np.unique(steps).astype(np.int64)))
    stops = np.minimum(starts + steps, np.r_[starts[1:], np.inf])
    phases, counts = np.unique(starts % step, return_counts=True)
    phase = phases[counts.argmax()] if counts.max() > starts.size / 2 else 0.0
    if (off_grid := int(np.sum(starts % step != phase))) > 0:
        notes.append(f"Rows off the grid, averaged in by time: {off_grid:,}.")
    if (changes := np.flatnonzero(np.diff(steps[::way]))).size:
        old, new = (format_step(timedelta(seconds=steps[::way][changes[0] + k])) for k in (0, 1))
        when = moment(readings.times[changes[0] + (way > 0)])
        spread = "shared among" if per_interval else "repeated in"
        change = f"The step changes from {old} to {new} at {when}."
        notes.append(f"{change} Longer rows are {spread} the shorter steps.")
    if per_interval:
        values = values * (step / steps)
    if way < 0:
        starts, stops, phase = -stops, -starts, -phase

    known = ~np.isnan(values)
    first = np.floor((starts[known].min() - phase) / step) * step + phase
    periods = int(np.ceil((stops[known].max() - first) / step))
    if periods > MAX_PERIODS:
        limit = f"The series has {periods:,} steps, and the limit is {MAX_PERIODS:,}."
        raise refusal(readings.place(0), f"{limit} Use a longer step or a shorter span.")
    regular = average(starts[known] - first, stops[known] - first, values[known], step, periods)
    if not (filled := np.flatnonzero(~np.isnan(regular))).size:
        raise refusal(readings.place(0), "No step is even half covered by values. Check the times.")
    grid = TimeGrid(_EPOCH + timedelta(seconds=first), timedelta(seconds=step), periods, UTC)
    start, stop = int(filled[0]), int(filled[-1]) + 1
    return grid.part(start, stop), regular[start:stop]


def _without_padding(readings: Readings, notes: list[str]) -> Readings:
    """A column that is filled only every half-hour, in a table of quarter-hours, has that step."""
    kept = np.flatnonzero(~np.isnan(readings.values))
    if kept.size < _LEAST_PADDED or np.diff(kept).min() == 1 or np.isfinite(readings.lengths).any():
        return readings
    spacings = np.diff(readings.times[kept])
    step = spacings.min()
    if step > HOUR or (spacings % step).any() or np.mean(spacings == step) < 0.9:
        return readings
    every = format_step(timedelta(seconds=step))
    notes.append(f"Values are {every} apart with blank rows between, so that is taken as the step.")
    times, values, lengths = readings.times[kept], readings.values[kept], readings.lengths[kept]
    return Readings(
        times, values, lengths, readings.marks_ends, lambda row: readings.place(kept[row])
    )


def _check_span(readings: Readings) -> None:
    times = readings.times
    gaps = np.diff(times)
    if not gaps.size:
        return
    widest = int(gaps.argmax())
    before, after = widest + 1, gaps.size - widest
    stray = gaps[widest] > _STRAY_GAP_DAYS * DAY and min(before, after) <= _STRAY_ROWS < max(
        before, after
    )
    if stray or times[-1] - times[0] > MAX_YEARS * 365.25 * DAY:
        row = widest + (after <= before)
        problem = (
            f"{moment(times[row])} is {gaps[widest] / DAY:,.0f} days from the nearest other rows"
        )
        limit = "" if stray else f", and a series may span at most {MAX_YEARS} years"
        raise refusal(readings.place(row), f"{problem}{limit}. Check the year, or remove the row.")
