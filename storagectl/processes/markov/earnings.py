"""What the reference store earns: in a replay, with foresight, and on a chain."""

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.processes.markov.online import Reading
from storagectl.processes.markov.reference_store import plan, trade

_ONE = np.ones((1, 1))
_LOOKAHEAD_HOURS = 12.0


def replayed(reading: Reading, days: range, hours: float) -> Floats:
    """Each day's cash for a store of `hours`, planned as the day begins."""
    history, model = reading.history, reading.model
    step_hours, edges = history.grid.step_hours, history.edges
    outer, inner = model.lasting.transition(step_hours), model.chain.matrices
    steps = _steps(hours, step_hours)
    lookahead = max(_steps(_LOOKAHEAD_HOURS, step_hours), 2 * steps)
    cash, level = np.zeros(len(days)), 0
    for index, day in enumerate(days):
        start, stop = edges[day], edges[day + 1]
        end = min(stop + lookahead, history.values.size)
        baseline, scale = reading.curves.ahead(start, end)
        prices = baseline[:, None] + scale[:, None] * model.residuals
        prices = np.clip(prices, *history.limits[day])
        salvage = max(float(np.median(baseline)), 0.0) * (end > stop)
        weights = reading.weights(slice(start, stop))
        continuation = plan(prices, outer, inner, history.hour[start:end], weights, salvage, steps)
        cash[index], level = trade(
            continuation, reading.curves.predictors.values[start:stop], level
        )
    return cash


def foresight(prices: Floats, hours: float, step_hours: float) -> float:
    known = prices[~np.isnan(prices)]
    return expected(known[:, None], _ONE[None], np.zeros(known.size, np.int64), hours, step_hours)


def expected(
    prices: Floats, matrices: Floats, phase: Ints, hours: float, step_hours: float
) -> float:
    """For a store that starts empty, on a chain with prices [period, node]."""
    anywhere = np.full((1, prices.shape[1]), 1 / prices.shape[1])
    return float(
        plan(prices, _ONE, matrices, phase, anywhere, 0.0, _steps(hours, step_hours))[0, 0]
    )


def _steps(hours: float, step_hours: float) -> int:
    return max(round(hours / step_hours), 1)
