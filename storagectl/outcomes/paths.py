"""Simulated prices and generation as a table."""

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.timegrid import TimeGrid


def paths_table(grid: TimeGrid, price: Floats, generation_mw: Floats | None = None) -> pd.DataFrame:
    """A row for each path and period, from arrays [period, path]."""
    periods, paths = price.shape
    columns = {
        "path": np.arange(paths).repeat(periods),
        "time": grid.times[np.tile(np.arange(periods), paths)],
        "price": price.T.ravel(),
        "generation_mw": 0.0 if generation_mw is None else generation_mw.T.ravel(),
    }
    return pd.DataFrame(columns)
