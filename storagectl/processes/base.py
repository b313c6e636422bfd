"""What every process offers: random paths, a chain over a horizon, and a way to follow new data.

A plan made at period t uses observations from before t, and forecasts published by then. The
weights on its chain's nodes at t use observations up to t. Backtests owe their honesty to each
`Follower` keeping to that.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.lattice.chain import Chain
from storagectl.lattice.describe import Moments
from storagectl.processes.inputs import Inputs
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class NodeWeights:
    """Each period's observation, as `weights` [period, node] on a chain's nodes and a jump."""

    weights: Floats
    jump: Floats

    @classmethod
    def without_jumps(cls, weights: Floats) -> Self:
        return cls(weights, np.zeros(len(weights)))

    def as_known(self, known: Chain, observed: str, prices: Floats) -> tuple[Floats, Floats]:
        """For each period but the first: weights on the known chain, and the price acted on."""
        if observed == "all":
            return self.weights[1:], prices
        expected = np.sum(self.weights[:-1] * known.values[: prices.size], axis=1)
        expected += self.jump[1:] if observed == "jump" else known.mean_jump
        return self.weights[:-1], np.where(np.isnan(prices), np.nan, expected)


class Follower(ABC):
    """Follows a process through observed data: the chain to plan on, and where in it they are."""

    values: Floats  # the observations as a model takes them: prices, or MW
    news: Ints = np.zeros(0, np.int64)  # the periods at which a forecast comes out

    @abstractmethod
    def outlook(self, start: int, stop: int) -> Chain:
        """The chain as period `start` begins. It covers `start - 1` too, and ends at `stop`."""

    @abstractmethod
    def locate(self, start: int, stop: int) -> NodeWeights:
        """Where the data were in that chain, which was the last one asked for."""

    @abstractmethod
    def suppose(self, start: int, period: int, values: Floats) -> NodeWeights:
        """Where in that chain each of `values` would be, if it were seen in `period`."""


class Process:
    """A calibrated process. One whose model has a grid of its own needs no chain or follower."""

    known_in_advance: ClassVar[bool] = False
    has_diagnostics: ClassVar[bool] = True  # `calibrate` sets its paths beside its data
    adapts: ClassVar[bool] = False  # a backtest moves it with all data since its calibration began
    has_reusable_follower: ClassVar[bool] = True  # its answers do not depend on earlier questions

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        """Random values [period, path], in the unit of its data."""
        raise NotImplementedError

    def chain(self, grid: TimeGrid) -> Chain:
        """The finite Markov chain that stands for it over these periods: prices, or MW."""
        raise NotImplementedError

    def node_count(self, followed: bool = False) -> int:
        """The nodes in that chain, or in those of its follower."""
        raise NotImplementedError

    def follower(self, grid: TimeGrid, inputs: Inputs, role: str) -> Follower:
        """What follows the series of `role` through these periods."""
        raise NotImplementedError

    def moments(self, chain: Chain, grid: TimeGrid) -> tuple[Moments, Moments] | None:
        """Its own moments and its chain's, if the chain only approximates it."""
        return None
