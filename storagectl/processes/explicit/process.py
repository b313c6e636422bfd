"""Processes that the user spells out: a known path, and a Markov chain."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.lattice.chain import Chain
from storagectl.lattice.probability import long_run, normalised
from storagectl.processes.base import Follower, NodeWeights, Process
from storagectl.processes.inputs import Inputs
from storagectl.series.regular import Series, carried
from storagectl.timegrid import TimeGrid, slots_per_day


class ExplicitProcess(Process):
    has_diagnostics = False

    def follower(self, grid: TimeGrid, inputs: Inputs, role: str) -> Follower:
        return NearestFollower(self.chain(grid), inputs.on(role, grid))


@dataclass(frozen=True)
class KnownProcess(ExplicitProcess):
    """A series that is known in advance."""

    known_in_advance = True

    series: Series

    def chain(self, grid: TimeGrid) -> Chain:
        """Gaps, in which a backtest idles anyway, plan as zero."""
        return Chain.certain(np.nan_to_num(self.series.on(grid)))

    def node_count(self, followed: bool = False) -> int:
        return 1


@dataclass(frozen=True)
class ChainProcess(ExplicitProcess):
    """A Markov chain whose arrays have a row for each hour of the day, or one for all."""

    values: Floats  # [hour, state]
    transition: Floats  # [hour, from, to]
    initial: Floats | None

    def chain(self, grid: TimeGrid) -> Chain:
        values, phase = self.values[_rows(grid, self.values)], _rows(grid, self.transition)
        initial = self._long_run(grid) if self.initial is None else self.initial
        return Chain(values, self.transition, phase, initial)

    def _long_run(self, grid: TimeGrid) -> Floats:
        """At the grid's first time of day."""
        day = grid.part(0, slots_per_day(grid.step) if len(self.transition) > 1 else 1)
        cycle = reduce(np.matmul, self.transition[_rows(day, self.transition)])
        return long_run(cycle, normalised(np.ones(len(cycle))))

    def node_count(self, followed: bool = False) -> int:
        return self.values.shape[-1]


class NearestFollower(Follower):
    """The state of the nearest value is the one observed, and it lasts through a gap."""

    def __init__(self, chain: Chain, observed: Floats) -> None:
        self.chain, self.values = chain, observed
        first = np.abs(chain.values[0] - chain.initial @ chain.values[0]).argmin()
        nearest = np.abs(chain.values - observed[:, None]).argmin(axis=1)
        self.states = carried(np.where(np.isnan(observed), np.nan, nearest), float(first))

    def outlook(self, start: int, stop: int) -> Chain:
        return self.chain.part(start - 1, stop)

    def locate(self, start: int, stop: int) -> NodeWeights:
        return self._at(self.states[start - 1 : stop])

    def suppose(self, start: int, period: int, values: Floats) -> NodeWeights:
        return self._at(np.abs(self.chain.values[period] - values[:, None]).argmin(axis=1))

    def _at(self, states: Floats | Ints) -> NodeWeights:
        return NodeWeights.without_jumps(1.0 * (states[:, None] == np.arange(self.chain.nodes)))


def _rows(grid: TimeGrid, by_hour: Floats) -> Ints:
    return np.asarray(grid.clock.hour, np.int64) % len(by_hour)
