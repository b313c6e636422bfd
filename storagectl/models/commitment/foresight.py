"""The most that a plant could earn if it knew every price and all the wind."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.commitment.operate import Flows, Paths
from storagectl.models.commitment.problem import Problem
from storagectl.storage.foresight import foresight_sales
from storagectl.storage.store import draws_for


def foresight(problem: Problem, most_noise: Floats, path: Paths, level: float) -> Flows:
    """Such a plant commits what it will deliver, and so trades as one that cannot buy.

    Where the penalty is below the price it also commits all that any policy may. It is then let off
    having to deliver, so for those steps the figure is only a bound.
    """
    price, wind, forecast = path.price[:, 0], path.wind[:, 0], path.forecast[:, 0]
    known = ~np.isnan(price + wind)
    penalty = problem.slope * price + problem.intercept
    earned = np.where(known, np.minimum(price, penalty), np.nan)
    wind = np.where(known, np.maximum(wind, 0.0), 0.0)
    moves, delivered, levels = foresight_sales(problem.plant, earned, wind, level, problem.cap)
    most = np.minimum(forecast + most_noise + problem.deliverable(np.array(np.inf)), problem.cap)
    committed = np.where(known & (penalty < price), np.maximum(most, delivered), delivered)
    cash = np.where(known, price * committed - penalty * (committed - delivered), 0.0)
    draw = draws_for(problem.plant, moves)
    shortfall, spilled = committed - delivered, np.maximum(wind - draw - delivered, 0.0)
    return Flows(*np.array([committed, draw, shortfall, spilled, levels, cash])[..., None])
