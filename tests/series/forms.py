"""Writing small files, and saying in short what was read."""

import numpy as np
import pandas as pd

CLEAN = "time,price\n2024-01-13T00:00Z,1.5\n2024-01-13T01:00Z,-2\n2024-01-13T02:00Z,1234.25\n"
CLEAN_READ = ("2024-01-13 00:00", 60, [1.5, -2, 1234.25])


def outline(series):
    """The first start in UTC, the step in minutes, and the values with None for gaps."""
    values = [None if np.isnan(value) else round(value, 9) for value in series.values.tolist()]
    return f"{series.grid.start:%Y-%m-%d %H:%M}", series.grid.step_hours * 60, values


def counting(header, rows):
    """A file whose last column counts its rows from 0."""
    return "\n".join([header, *(f"{row},{index}" for index, row in enumerate(rows))]) + "\n"


def local_times(start, periods, zone, step="h"):
    return pd.date_range(start, periods=periods, freq=step, tz=zone)
