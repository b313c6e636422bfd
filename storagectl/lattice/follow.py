"""Following a process through observed data: the chain to plan on, and where in it the data are.

A plan made at period t uses observations from before t, and forecasts published by then. The place
in its chain at t uses observations up to t. Backtests owe their honesty to this file and to
`tracked`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.lattice.build import build_chain, deviations
from storagectl.lattice.chain import Chain
from storagectl.processes.calibration import Process
from storagectl.processes.explicit import ChainProcess
from storagectl.processes.gaussian import GaussianProcess
from storagectl.processes.history import carried
from storagectl.processes.slow_state import shares
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class Place:
    """Each period's observation, as `weights` [period, node] on a chain's nodes and a jump."""

    weights: Floats
    jump: Floats

    def sight(self, known: Chain, observed: str, prices: Floats) -> tuple[Floats, Floats]:
        """For each period but the first: weights on the known chain, and the price acted on."""
        if observed == "all":
            return self.weights[1:], prices
        expected = np.sum(self.weights[:-1] * known.values[: prices.size], axis=1)
        expected += self.jump[1:] if observed == "jump" else known.mean_jump
        return self.weights[:-1], np.where(np.isnan(prices), np.nan, expected)


class Follower(Protocol):
    """`values` are the observations as the model takes them: prices, or MW.

    `news` holds the periods within a day at which a forecast comes out.
    """

    values: Floats
    news: Ints

    def outlook(self, start: int, stop: int) -> Chain:
        """The plan made as period `start` begins. It covers `start - 1` too, and ends at `stop`."""
        ...

    def place(self, start: int, stop: int) -> Place:
        """Where the data were in that plan's chain."""
        ...

    def suppose(self, start: int, period: int, values: Floats) -> Place:
        """Where in that chain each of `values` would be, if it were seen in `period`."""
        ...


class Fixed:
    """Follows a process whose parameters, given or fitted, do not move."""

    def __init__(self, process: Process, grid: TimeGrid, observed: Floats) -> None:
        self.process, self.grid, self.chain = process, grid, build_chain(process, grid)
        self.observed = self.values = observed
        self.news = np.zeros(0, np.int64)
        self.state = self.jump = np.zeros(grid.periods)
        if isinstance(process, GaussianProcess):
            self.values, self._nodes = process.output(observed), deviations(process)[0]
            self.state, self.jump = process.decompose(grid, observed)
        elif isinstance(process, ChainProcess):
            self.state = carried(observed, float(self.chain.initial @ process.values))

    def outlook(self, start: int, stop: int) -> Chain:
        return self.chain.part(start - 1, stop)

    def place(self, start: int, stop: int) -> Place:
        return Place(self._weights(self.state[start - 1 : stop]), self.jump[start - 1 : stop])

    def suppose(self, start: int, period: int, values: Floats) -> Place:
        jump = np.zeros(values.size)
        if isinstance(self.process, GaussianProcess):
            now = self.grid.part(period, period + 1)
            # Many speeds give full output, so the one on record is preferred if it fits.
            on_record = np.isclose(values, self.values[period])
            values = np.where(on_record, self.observed[period], self.process.cause_of(values))
            values, jump = self.process.decompose_next(now, self.state[period - 1], values)
        return Place(self._weights(values), jump)

    def _weights(self, states: Floats) -> Floats:
        if isinstance(self.process, GaussianProcess):
            return shares(states, self._nodes)
        if isinstance(self.process, ChainProcess):
            # The user's states need not be in order, so there is no between.
            nearest = np.abs(states[:, None] - self.process.values).argmin(axis=1)
            return 1.0 * (nearest[:, None] == np.arange(self.chain.nodes))
        return np.ones((states.size, 1))
