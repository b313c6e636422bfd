"""The plant as time passes: what it has done so far, and where its schedule will take it."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.delivery.book import Book, Duties
from storagectl.models.bidding.delivery.payoff import FREEDOMS
from storagectl.models.bidding.delivery.steps import LEVEL, Flows, no_flows, run_steps
from storagectl.models.merchant.ending import sure_moves
from storagectl.models.merchant.solver.problem import priced

# Given the book, some periods and a shadow price, it yields runs of those periods in order, each
# with its levels and its continuation values [period, level].
Trader: TypeAlias = Callable[[Book, range, float], Iterator[tuple[range, Floats, Floats]]]

_NO_LEVELS, _NO_VALUES = np.zeros(0), np.zeros((0, 0))


class Operator:
    """With no `trader` the store follows its schedule, and `freedom` is only the farm's."""

    def __init__(self, book: Book, freedom: str = "never", trader: Trader | None = None) -> None:
        self.book, self.site, self.trader = book, book.site, trader
        self.freedom, self.shadow_price = FREEDOMS.index(freedom), 0.0
        self.state = np.array([self.site.storage.held_at_start, self.site.plant.daily_release, 0.0])
        self.now, self.flows = 0, no_flows(self.site.grid.periods)

    def run_until(self, stop: int, sold_until: int) -> None:
        if stop <= self.now:
            return
        self.book.set_bounds(range(self.now, sold_until))
        periods = range(self.now, stop)
        runs = iter([(periods, _NO_LEVELS, _NO_VALUES)])
        if self.trader:
            runs = self.trader(self.book, periods, self.shadow_price)
        for run, levels, continuation in runs:
            duties, flows = (
                self.book.duties[run.start : sold_until],
                self.flows[run.start : run.stop],
            )
            self._run(run.start, duties, levels, continuation, self.state, flows)
        self.now = stop

    def foresee(self, generation: Floats, sold_until: int) -> Floats:
        """The state after so many more periods on schedule, if the farm generates these MWh."""
        return self._ahead(generation, sold_until)[0]

    def surest_level(self, generation: Floats, sold_until: int) -> float:
        """The highest level that the store can count on by then, even if the farm gives nothing.

        It counts no energy that the schedule would use, if the farm did generate these MWh.
        """
        plant, span = self.site.plant, slice(self.now, self.now + generation.size)
        on_schedule = np.r_[self.state[LEVEL], self._ahead(generation, sold_until)[1]["level"]]
        rises = np.r_[sure_moves(plant, self.site.terms[span])[0], 0.0]
        unused = np.min(on_schedule + np.cumsum(rises[::-1])[::-1])
        following, charging = (
            self._ahead(0 * generation, sold_until, draw)[0][LEVEL] for draw in (None, np.inf)
        )
        return float(min(max(following, min(charging, unused)), on_schedule[-1]))

    def _ahead(
        self, generation: Floats, sold_until: int, draw: float | None = None
    ) -> tuple[Floats, Flows]:
        """A `draw` stands in for the schedule."""
        self.book.set_bounds(range(self.now, sold_until))
        duties, state = self.book.duties[self.now : sold_until].copy(), self.state.copy()
        duties["generation"][: generation.size] = generation
        if draw is not None:
            duties["scheduled"] = draw
        self._run(
            self.now, duties, _NO_LEVELS, _NO_VALUES, state, flows := no_flows(generation.size)
        )
        return state, flows

    def _run(
        self,
        start: int,
        duties: Duties,
        levels: Floats,
        continuation: Floats,
        state: Floats,
        flows: Flows,
    ) -> None:
        plant, terms = priced(self.site.plant, self.shadow_price), self.site.terms[start:]
        run_steps(plant, terms, duties, self.freedom, levels, continuation, state, flows)
