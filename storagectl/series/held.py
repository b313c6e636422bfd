"""Rows that each stand for a local block, day or month, whose lengths differ, as hourly rows."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from storagectl.series.regularise import Readings
from storagectl.series.stamps import HOUR

_BLOCK_HOURS = (2, 3, 4, 6, 8, 12)


def held_hourly(readings: Readings, zone: tzinfo) -> Readings:
    """Unchanged, unless there are several rows and all begin such a span by the local clock."""
    starts = pd.to_datetime(readings.times, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    if readings.marks_ends or starts.size < 2 or (length := _length(starts)) is None:
        return readings
    if (readings.lengths <= HOUR).all() and (starts != starts.normalize()).any():
        return readings  # The rows say that they are short, so what lies between them is gaps.
    first_of_two = np.ones(starts.size, bool)
    stops = (starts + length).tz_localize(zone, first_of_two, nonexistent="shift_forward")
    hours = ((stops.as_unit("s").asi8 - readings.times) // HOUR).astype(np.int64)
    row = np.repeat(np.arange(starts.size), hours)
    times = readings.times[row] + HOUR * (np.arange(row.size) - (np.cumsum(hours) - hours)[row])
    lengths = np.full(row.size, float(HOUR))
    return Readings(times, readings.values[row], lengths, False, lambda k: readings.place(row[k]))


def _length(starts: pd.DatetimeIndex) -> pd.DateOffset | None:
    if (starts == starts.normalize()).all():
        return pd.DateOffset(months=1) if (starts.day == 1).all() else pd.DateOffset(days=1)
    hours = np.diff(starts.as_unit("s").asi8) / HOUR
    block = hours.min()
    is_steady = block in _BLOCK_HOURS and not (hours % block).any()
    return pd.DateOffset(hours=int(block)) if is_steady else None
