"""Rows that each stand for a local day or month, whose lengths differ, as hourly rows."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from storagectl.series.regularise import Readings
from storagectl.series.stamps import HOUR


def held_hourly(readings: Readings, zone: tzinfo) -> Readings:
    """Unchanged, unless there are several rows and all begin at a local midnight."""
    starts = pd.to_datetime(readings.times, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    if readings.marks_ends or starts.size < 2 or (starts != starts.normalize()).any():
        return readings
    length = pd.DateOffset(months=1) if (starts.day == 1).all() else pd.DateOffset(days=1)
    first_of_two = np.ones(starts.size, bool)
    stops = (starts + length).tz_localize(zone, first_of_two, nonexistent="shift_forward")
    hours = ((stops.as_unit("s").asi8 - readings.times) // HOUR).astype(np.int64)
    row = np.repeat(np.arange(starts.size), hours)
    times = readings.times[row] + HOUR * (np.arange(row.size) - (np.cumsum(hours) - hours)[row])
    lengths = np.full(row.size, float(HOUR))
    return Readings(times, readings.values[row], lengths, False, lambda k: readings.place(row[k]))
