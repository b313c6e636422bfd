"""Following a process through observed data: the chain to plan on, and where in it the data are.

A plan made at period t uses observations from before t only, and the position at t uses
observations up to t only. Backtests owe their honesty to this file.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.build import build_chain, deviations
from storagectl.lattice.chain import Chain
from storagectl.processes.calibration import Process
from storagectl.processes.explicit import ChainProcess
from storagectl.processes.gaussian import GaussianProcess
from storagectl.processes.markov import MarkovProcess, standardise
from storagectl.processes.tracking import track
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class Outlook:
    """A chain to plan on. Each period's `position` is a node, or a fraction between two."""

    chain: Chain
    position: Floats
    jump: Floats


class Follower(Protocol):
    """`values` are the observations as the model takes them: prices, or MW."""

    values: Floats

    def outlook(self, start: int, stop: int) -> Outlook:
        """The plan made as period `start` begins. It covers `start - 1` too, and ends at `stop`."""
        ...


def follow(process: Process, grid: TimeGrid, observed: Floats) -> Follower:
    if isinstance(process, MarkovProcess):
        return _Tracked(process, grid, observed)
    return _Fixed(process, grid, observed)


class _Fixed:
    """A process whose parameters, given or fitted, do not move."""

    def __init__(self, process: Process, grid: TimeGrid, observed: Floats) -> None:
        self.chain = build_chain(process, grid)
        self.values = observed
        self.position = self.jump = np.zeros(grid.periods)
        if isinstance(process, GaussianProcess):
            self.values = process.output(observed)
            deviation, self.jump = process.decompose(grid, observed)
            self.position = _between_nodes(deviation, deviations(process)[0])
        elif isinstance(process, ChainProcess):
            # The user's states need not be in order, so there is no between.
            order = np.argsort(process.values, kind="stable")
            filled = _carried(observed, float(self.chain.initial @ process.values))
            nearest = np.rint(_between_nodes(filled, process.values[order])).astype(np.int64)
            self.position = order[nearest].astype(np.float64)

    def outlook(self, start: int, stop: int) -> Outlook:
        span = slice(start - 1, stop)
        return Outlook(self.chain.part(start - 1, stop), self.position[span], self.jump[span])


class _Tracked:
    """A fitted process, with the level and scale that past days gave."""

    def __init__(self, process: MarkovProcess, grid: TimeGrid, observed: Floats) -> None:
        grid = process.local(grid)
        self.process, self.values = process, observed
        self.hour, self.edges = grid.calendar.hour, grid.day_edges()
        self.offsets = process.profile.offsets(grid.calendar)
        self.levels, self.scales = track(
            process.profile, grid, observed, process.fitted.half_life_days, process.is_price
        )

    def outlook(self, start: int, stop: int) -> Outlook:
        day = np.searchsorted(self.edges, start, side="right") - 1
        span, fitted = slice(start - 1, stop), self.process.tracking_chain
        hour = self.hour[span]
        level, scale = self.levels[day, hour] + self.offsets[span], self.scales[day, hour]
        values = self.process.values(level, scale, fitted.nodes)
        residuals = _carried(standardise(self.values[span], level, scale), 0.0)
        chain = Chain(values, fitted.transition, hour, fitted.frequency)
        return Outlook(chain, _between_nodes(residuals, fitted.nodes), np.zeros(hour.size))


def _between_nodes(values: Floats, nodes: Floats) -> Floats:
    return np.interp(values, nodes, np.arange(nodes.size, dtype=np.float64))


def _carried(values: Floats, first: float) -> Floats:
    """Each gap takes the last value before it."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(1, values.size + 1)))
    return np.r_[first, values][latest]
