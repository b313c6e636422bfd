"""A series at a regular step, and how it lines up on another grid."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import MINUTE
from storagectl.timegrid import TimeGrid

_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Series:
    """Each value is the mean over its period, or NaN where the file has none."""

    grid: TimeGrid
    values: Floats
    unit: str
    column: str
    files: tuple[Path, ...]
    notes: tuple[str, ...] = ()

    def figures(self) -> dict[str, Any]:
        """The span from the first value to the last, and the values within it."""
        known = np.flatnonzero(~np.isnan(self.values))
        first, last = (self.grid.start + int(known[end]) * self.grid.step for end in (0, -1))
        values = self.values[known]
        return {
            "step_minutes": round(minutes)
            if (minutes := self.grid.step / MINUTE) % 1 == 0
            else minutes,
            "first": f"{first:%Y-%m-%dT%H:%M:%SZ}",
            "last": f"{last:%Y-%m-%dT%H:%M:%SZ}",
            "values": known.size,
            "missing": int(known[-1] - known[0]) + 1 - known.size,
            "mean": float(values.mean()),
            "min": float(values.min()),
            "max": float(values.max()),
        }

    def on(self, grid: TimeGrid) -> Floats:
        """The mean over each period of `grid`; NaN where less than half of it has data.

        A period takes nothing from outside its own span, so no gap is filled.
        """
        own, wanted = self.grid.step // _SECOND, grid.step // _SECOND
        offset = (grid.start - self.grid.start) // _SECOND
        starts = offset + wanted * np.arange(grid.periods)
        padded = np.r_[np.nan, self.values, np.nan]
        total, covered = np.zeros(grid.periods), np.zeros(grid.periods)
        # Each pass adds one of the series' periods to every period of the grid that it overlaps.
        for index in (starts // own + k for k in range(wanted // own + 2)):
            overlap = np.minimum(starts + wanted, (index + 1) * own) - np.maximum(
                starts, index * own
            )
            values = padded[np.clip(index + 1, 0, padded.size - 1)]
            share = np.where(np.isnan(values), 0.0, np.maximum(overlap, 0) / wanted)
            total += share * np.nan_to_num(values)
            covered += share
        enough = covered >= 0.5 - 1e-9
        return np.divide(total, covered, out=np.full(grid.periods, np.nan), where=enough)
