"""What the reference stores earn in a replay of a `markov` price."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import share_out
from storagectl.processes.common.reference_store import Prices, plan, steps_for, stores_of, trade
from storagectl.processes.markov.averages import middle_of
from storagectl.processes.markov.online import Reading
from storagectl.timegrid import slots_per_day

_LOOKAHEAD_HOURS = 12.0
# Days are planned in batches of about this many periods, whose values then stay in the cache.
_BATCH_PERIODS = 4096
# With fewer periods times levels in a day, threads would only queue for the interpreter.
_THREADED_CELLS = 4096


def replayed(reading: Reading, days: range, hours: Sequence[float]) -> Floats:
    """The cash [day, store] of stores of these `hours`, planned as each day begins."""
    planner, edges = _Planner(reading, hours), reading.history.edges
    observed, bounds = reading.curves.predictors.values, planner.stores.edges.tolist()
    slots, width = slots_per_day(reading.history.grid.step), planner.stores.selling.size
    batch_days = max(_BATCH_PERIODS // slots, 2)
    least_days = 1 if slots * width >= _THREADED_CELLS else batch_days
    cash, levels = np.zeros((len(days), len(hours))), bounds[:-1]
    for first in range(0, len(days), batch_days):
        batch = days[first : first + batch_days]
        start, stop = edges[batch.start], edges[batch.stop]
        continuation = np.zeros((stop - start, width))
        share_out(partial(planner.plan, batch, continuation), len(batch), least_days)
        for row, day in enumerate(batch, first):
            values = continuation[edges[day] - start : edges[day + 1] - start]
            prices = observed[edges[day] : edges[day + 1]]
            for k, level in enumerate(levels):
                cash[row, k], levels[k] = trade(values, prices, bounds[k], bounds[k + 1] - 1, level)
    return cash


class _Planner:
    def __init__(self, reading: Reading, hours: Sequence[float]) -> None:
        step_hours = reading.history.grid.step_hours
        self.reading, self.stores = reading, stores_of(hours, step_hours)
        self.outer = reading.model.lasting.transition(step_hours)
        least = steps_for(_LOOKAHEAD_HOURS, step_hours)
        self.lookaheads = [max(least, 2 * steps_for(each, step_hours)) for each in hours]

    def plan(self, batch: range, continuation: Floats, first: int, stop: int) -> None:
        """Fill in some of the batch's days. The rows of `continuation` begin with the batch."""
        reading, days = self.reading, batch[first:stop]
        history, model = reading.history, reading.model
        edges = history.edges[days.start : days.stop + 1].tolist()
        by_outer, by_inner = reading.weights_apart(slice(edges[0], edges[-1]))
        spans = self._spans(by_outer, history.day[edges[0] : edges[-1]])
        continuation = continuation[edges[0] - history.edges[batch.start] :]
        residuals = model.residuals.reshape(len(self.outer), -1)
        for day, start, end in zip(days, edges, edges[1:], strict=False):
            ends = [min(end + each, history.grid.periods) - start for each in self.lookaheads]
            baseline, scale = reading.curves.ahead(start, start + max(ends))
            more_to_come = end < history.grid.periods
            salvage = [max(middle_of(np.sort(baseline[:n])), 0.0) * more_to_come for n in ends]
            floor, cap = history.limits[day].tolist()
            moves = self.outer, model.chain.matrices, history.hour[start:]
            prices = Prices(baseline[:, None], scale, residuals, floor, cap, *moves)
            rows = slice(start - edges[0], end - edges[0])
            plan(
                self.stores, prices, np.array(ends), np.array(salvage),
                by_outer[rows], by_inner[rows], spans[rows], continuation[rows],
            )  # fmt: skip

    def _spans(self, by_outer: Floats, day: Ints) -> Ints:
        """The lasting part only fades, so nodes further out than the day's so far play no part."""
        reached, count = (by_outer > 0) | (self.outer.diagonal() == 1), len(self.outer)
        # Each day stands above those before it, so that one running maximum serves them all.
        below, above = (
            np.maximum.accumulate(count * day - each.argmax(axis=1)) - count * day
            for each in (reached, reached[:, ::-1])
        )
        return np.stack([-below, count + above], axis=1)
