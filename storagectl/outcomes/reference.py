"""What perfect foresight earns a reference store: a measure of how much a price offers to trade."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.spec.storage import Store
from storagectl.storage.foresight import foresight_moves
from storagectl.storage.store import Ending, draws_for, plain_plant
from storagectl.timegrid import TimeGrid

_HOURS, _EFFICIENCY = (2, 8), 0.9
# Paths are taken until they come to about this many periods.
_PERIODS = 50_000


def reference_earnings(grid: TimeGrid, prices: Floats) -> dict[str, float]:
    """A year, for 1 MW and each duration, averaged over the paths of `prices` [period, path]."""
    paths = np.ascontiguousarray(prices.T[: max(_PERIODS // grid.periods, 1)])
    years, earnings = grid.years * np.isfinite(paths).sum() / grid.periods, {}
    for hours in _HOURS:
        store = Store(energy_mwh=hours, power_mw=1, round_trip_efficiency=_EFFICIENCY**2)
        plant, cash = plain_plant(store, grid.step_hours), 0.0
        for path in paths:
            moves = foresight_moves(plant, path, np.zeros(path.size), 0.0, Ending.worthless(plant))
            cash -= np.nansum(path * draws_for(plant, moves))
        earnings[f"foresight_{hours}h"] = cash / years
    return earnings
