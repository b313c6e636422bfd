"""What the reference store earns in a replay of a `markov` price."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.processes.common.reference_store import plan, steps_for, trade
from storagectl.processes.markov.online import Reading

_LOOKAHEAD_HOURS = 12.0


def replayed(reading: Reading, days: range, hours: float) -> Floats:
    """Each day's cash for a store of `hours`, planned as the day begins."""
    history, model = reading.history, reading.model
    step_hours, edges = history.grid.step_hours, history.edges
    outer, inner = model.lasting.transition(step_hours), model.chain.matrices
    residuals, observed = model.residuals.reshape(len(outer), -1), reading.curves.predictors.values
    steps = steps_for(hours, step_hours)
    lookahead = max(steps_for(_LOOKAHEAD_HOURS, step_hours), 2 * steps)
    cash, level = np.zeros(len(days)), 0
    for index, day in enumerate(days):
        start, stop = edges[day], edges[day + 1]
        end = min(stop + lookahead, history.values.size)
        weights = reading.weights(slice(start, stop)).reshape(stop - start, len(outer), -1)
        # The lasting part only fades, so nodes further out than the day's play no part in it.
        reached = np.flatnonzero(weights.any(axis=(0, 2)) | (outer.diagonal() == 1))
        rows = slice(reached[0], reached[-1] + 1)
        baseline, scale = reading.curves.ahead(start, end)
        prices = baseline[:, None] + scale[:, None] * residuals[rows].ravel()
        continuation = plan(
            np.clip(prices, *history.limits[day]), outer[rows, rows].copy(), inner,
            history.hour[start:end], weights[:, rows].reshape(stop - start, -1).copy(),
            max(float(np.median(baseline)), 0.0) * (end > stop), steps,
        )  # fmt: skip
        cash[index], level = trade(continuation, observed[start:stop], level)
    return cash
