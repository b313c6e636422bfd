"""A spec's schedules as series, and their values in each period of a grid."""

import math
from dataclasses import replace

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.clock import MINUTE
from storagectl.errors import Fault, InputError, shown
from storagectl.series.regular import Series
from storagectl.series.units import given_unit, standardised
from storagectl.spec.schedule import Measure, Schedule
from storagectl.timegrid import TimeGrid

# Every zone's hours begin on a quarter of an hour of UTC.
_QUARTER = 15


def in_schedule_units(series: Series, schedule: Schedule, measure: Measure) -> Series:
    """A file's series in MW, per MWh or as a share, if none of its values is impossible."""
    if measure.quantity == "share":
        series = _as_share(series)
    impossible = np.flatnonzero((series.values < measure.least) | (series.values > measure.most))
    if impossible.size:
        number, when = float(series.values[impossible[0]]), series.grid.times[impossible[0]]
        message = f"{shown(series.column)} is {number:g} at {when:%Y-%m-%d %H:%M} UTC, "
        hint = " If the column is in percent, set unit: percent." * (measure.most < number <= 100)
        raise InputError(Fault(f"{message}{measure.fault(number)}{hint}", "data"))
    if measure.quantity == "share":
        return series
    if series.unit and given_unit(series.unit).of_capacity:
        message = f"{shown(series.column)} is in {series.unit}, which is a share. Check the column."
        raise InputError(Fault(message, "data.unit"))
    guessed = not (schedule.data and schedule.data.unit)
    return standardised(series, measure.quantity, guessed=guessed)


def _as_share(series: Series) -> Series:
    unit = given_unit(series.unit or "pu")
    if not unit.of_capacity:
        message = f"{shown(series.column)} is in {unit.name}, but must be a share from 0 to 1."
        raise InputError(Fault(f"{message} Check the column, or set unit: pu.", "data.unit"))
    return replace(series, values=series.values * unit.factor, unit="pu")


def by_hour_on(by_hour: tuple[float, ...], grid: TimeGrid) -> Floats:
    """Each period's mean, by the local clock."""
    part = math.gcd(grid.step // MINUTE, _QUARTER) * MINUTE
    parts = grid.step // part
    hours = replace(grid, step=part, periods=grid.periods * parts).clock.hour
    return _means(np.array(by_hour)[hours].reshape(grid.periods, parts))


def dated_on(series: Series, grid: TimeGrid) -> Floats:
    """Each period's mean, or NaN unless the series covers all of the period."""
    present = replace(series, values=1.0 - np.isnan(series.values)).on(grid)
    starts = np.arange(grid.periods)
    first, last = ((edge - grid.start) / grid.step for edge in (series.grid.start, series.grid.end))
    whole = (present > 1 - 1e-9) & (starts >= first - 1e-9) & (starts + 1 <= last + 1e-9)
    return np.where(whole, series.on(grid), np.nan)


def gap_fault(key: str, schedule: Schedule, series: Series, grid: TimeGrid, gaps: Ints) -> Fault:
    """For a schedule that has no value in these periods of `grid`."""
    when = grid.start + int(gaps[0]) * grid.step
    problem = (
        f"{key} has no value in {gaps.size:,} of the steps from {grid.span()}, the first at "
        f"{when:%Y-%m-%d %H:%M} UTC."
    )
    if schedule.data is None:
        remedy = "Its values are for the horizon alone. Give by_hour, or a file that covers both."
        return Fault(f"{problem} {remedy}", f"{key}.values")
    remedy = f"Its file covers {series.grid.span()}. Give a value for every step."
    return Fault(f"{problem} {remedy}", f"{key}.data")


def _means(rows: Floats) -> Floats:
    """Each row's mean, which is exactly its value if all are equal."""
    return rows[:, 0] + (rows - rows[:, :1]).mean(axis=1)
