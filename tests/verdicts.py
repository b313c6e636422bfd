"""Small invented cases whose right answers can be worked by hand."""

import numpy as np
import pandas as pd

from tests.support import autoregression

ANNUITY = sum(1.07**-year for year in range(1, 16))
COSTS = {"cost_per_kwh": 100, "cost_per_kw": 100, "lifetime_years": 15, "cost_of_capital": 0.07}
FLAT = {"process": "chain", "values": [50], "transition": [[1]]}
STORE = {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.85}
JANUARY = {"start": "2024-01-01", "end": "2024-02-01"}


def fixed(size):
    return {"min": size, "max": size}


def on_path(prices, step="1h", **storage):
    """A store without losses, on known prices."""
    return {
        "horizon": {"start": "2024-01-01", "periods": len(prices), "step": step},
        "storage": storage | {"round_trip_efficiency": 1},
        "price": {"process": "path", "values": prices},
    }


def series(values, start="2024-01-01", step="1h"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=step, tz="UTC"))


def slow_prices():
    """A month of prices that drift for hours, so that there is little to trade on."""
    return series(55 + autoregression(np.random.default_rng(1), 744, 0.93, 25))


def fitted(kind, prices):
    return {"horizon": JANUARY, "storage": STORE, "price": {"process": kind, "data": prices}}


def warned(summary, words):
    return any(words in text for text in summary["warnings"])
