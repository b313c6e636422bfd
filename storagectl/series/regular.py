"""A series at a regular step, and how it lines up on another grid."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import MINUTE
from storagectl.spec.supplied import DataFile
from storagectl.timegrid import TimeGrid

_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Series:
    """Each value is the mean over its period, or NaN where the file has none."""

    grid: TimeGrid
    values: Floats
    unit: str
    column: str
    files: tuple[DataFile, ...]
    notes: tuple[str, ...] = ()
    guesses: dict[str, Any] = field(default_factory=dict)
    row_hours: int | None = None  # if each row was held for a block, a day or a month

    def figures(self) -> dict[str, Any]:
        """The span from the first value to the last, and the values within it."""
        known = np.flatnonzero(~np.isnan(self.values))
        values = self.values[known]
        return {
            "step_minutes": round(minutes)
            if (minutes := self.grid.step / MINUTE) % 1 == 0
            else minutes,
            "first": self._iso(known[0]),
            "last": self._iso(known[-1]),
            "values": known.size,
            "missing": int(known[-1] - known[0]) + 1 - known.size,
            "mean": float(values.mean()),
            "min": float(values.min()),
            "max": float(values.max()),
        }

    def gaps(self) -> list[dict[str, Any]]:
        """Each run of missing periods: its start and end in UTC, and its length."""
        edges = np.flatnonzero(np.diff(np.isnan(self.values), prepend=False, append=False))
        return [
            {"start": self._iso(start), "end": self._iso(stop), "steps": stop - start}
            for start, stop in edges.reshape(-1, 2).tolist()
        ]

    def on(self, grid: TimeGrid) -> Floats:
        """The mean over each period of `grid`; NaN where less than half of it has data."""
        seconds = self.grid.step / _SECOND
        offset = (self.grid.start - grid.start) / _SECOND
        if grid.step == self.grid.step and not (self.grid.start - grid.start) % grid.step:
            return self._shifted((self.grid.start - grid.start) // grid.step, grid.periods)
        known = np.flatnonzero(~np.isnan(self.values))
        starts = offset + seconds * known
        return average(
            starts, starts + seconds, self.values[known], grid.step / _SECOND, grid.periods
        )

    def _shifted(self, shift: int, periods: int) -> Floats:
        """On a grid of the same periods, in which this series starts at `shift`."""
        values = np.full(periods, np.nan)
        first, stop = max(shift, 0), min(shift + self.values.size, periods)
        if first < stop:
            # As in a mean, a negative zero loses its sign.
            values[first:stop] = self.values[first - shift : stop - shift] + 0.0
        return values

    def _iso(self, period: int) -> str:
        return f"{self.grid.start + int(period) * self.grid.step:%Y-%m-%dT%H:%M:%SZ}"


def average(starts: Floats, stops: Floats, values: Floats, step: float, periods: int) -> Floats:
    """The mean by time of intervals' values, in periods from time 0; NaN if under half covered.

    A period takes nothing from outside its own span, so no gap is filled.
    """
    first = np.clip(starts // step, 0, periods).astype(np.int64)
    counts = np.clip(np.ceil(stops / step), 0, periods).astype(np.int64) - first
    interval = np.repeat(np.arange(starts.size), counts)
    period = np.arange(interval.size) - np.repeat(np.cumsum(counts) - counts - first, counts)
    begin, end = starts[interval] / step - period, stops[interval] / step - period
    share = np.minimum(end, 1.0) - np.maximum(begin, 0.0)
    total, covered = (np.bincount(period, w, periods) for w in (share * values[interval], share))
    return np.divide(total, covered, out=np.full(periods, np.nan), where=covered >= 0.5 - 1e-9)


def carried(values: Floats, first: float) -> Floats:
    """Each gap takes the last value before it."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(1, values.size + 1)))
    return np.r_[first, values][latest]
