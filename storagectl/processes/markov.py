"""The `markov` process, which can be fitted to any price or generation series.

    value[t] = level[t] + scale[t] * residual[t]

The residual is a finite chain whose transitions depend on the hour. To solve and simulate, level
and scale come from the calendar. In a backtest they follow past data and any forecast, and since
that leaves a different residual, it has a chain of its own.

A price beside a `markov` farm may also move with the farm's *anomaly*: its output less its calendar
level, over its mean scale. The chains are then on what that leaves.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import parse_zone
from storagectl.processes.following import Following, Settings
from storagectl.processes.profile import Profile
from storagectl.processes.residuals import ResidualChain
from storagectl.processes.slow_state import TwoStateChain
from storagectl.processes.tracking import Weights
from storagectl.processes.walk import cumulative, draw, normalised, walk
from storagectl.spec.fitted import (
    SCALE_SIGNALS,
    FittedChain,
    FittedLink,
    FittedMarkov,
    FittedTrackingChain,
    FittedWeights,
)
from storagectl.timegrid import TimeGrid, slots_per_day


@dataclass(frozen=True)
class MarkovProcess:
    """A fitted model, scaled to `capacity_mw` if it was fitted at another.

    `farm` is the generation that a price is linked to, if it is.
    """

    fitted: FittedMarkov
    capacity_mw: float | None = None
    farm: "MarkovProcess | None" = None

    @property
    def is_price(self) -> bool:
        return self.fitted.quantity == "price"

    @property
    def link(self) -> FittedLink | None:
        return self.fitted.link if self.farm else None

    @cached_property
    def profile(self) -> Profile:
        before, now = self.fitted.capacity_mw, self.capacity_mw
        factor = now / before if now and before else 1.0
        return Profile(**{name: factor * np.array(table) for name, table in self.fitted.profile})

    @cached_property
    def chain(self) -> ResidualChain:
        return _chain((self.link or self.fitted).chain)

    @cached_property
    def following(self) -> Following:
        own = self.link or self.fitted
        weights = _weights(own.weights, slots_per_day(self.fitted.step))
        return Following(weights, _two_state_chain(own.tracking_chain))

    @property
    def settings(self) -> Settings:
        fitted, (nodes, slow_nodes) = self.fitted, self.following.chain.slow_nodes.shape
        states = fitted.states or nodes
        return Settings(states, slow_nodes, fitted.slow_half_life_hours, fitted.half_life_days)

    @property
    def signature(self) -> Floats:
        """The level by month over the mean scale, which tells one farm from another of any size."""
        return self.profile.level.mean(axis=1) / self.profile.unit

    def anomaly(self, grid: TimeGrid) -> tuple[Floats, float]:
        """The level that an anomaly is measured from, and its unit."""
        return self.profile.at(self.local(grid).calendar)[0], self.profile.unit

    def local(self, grid: TimeGrid) -> TimeGrid:
        """The grid on the clock that the model was fitted by."""
        zone = parse_zone(self.fitted.timezone)
        return grid if zone == grid.zone else replace(grid, zone=zone)

    def values(self, level: Floats, scale: Floats, residuals: Floats) -> Floats:
        """Values [period, ...], kept within what the plant can generate."""
        values = level[:, None] + scale[:, None] * residuals
        if self.is_price:
            return values
        return np.clip(values, 0.0, self.capacity_mw or self.fitted.capacity_mw)

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        """Values [period, path]."""
        calendar, chain = self.local(grid).calendar, self.chain
        first = draw(chain.frequency, random.random(paths))
        uniforms = random.random((grid.periods - 1, paths))
        residuals = chain.nodes[walk(cumulative(chain.transition), calendar.hour, first, uniforms)]
        if self.farm and self.link:
            level, unit = self.farm.anomaly(grid)
            output = self.farm.sample(grid, paths, random)
            residuals += self.link.slope * (output - level[:, None]) / unit
        return self.values(*self.profile.at(calendar), residuals)


def _chain(fitted: FittedChain) -> ResidualChain:
    return ResidualChain(
        np.array(fitted.nodes), normalised(fitted.frequency), normalised(fitted.transition)
    )


def _two_state_chain(fitted: FittedTrackingChain) -> TwoStateChain:
    size = len(fitted.nodes)
    return TwoStateChain(
        np.array(fitted.nodes),
        normalised(fitted.frequency),
        normalised(fitted.transition),
        np.array(fitted.slow_nodes or np.zeros((size, 1))),
        normalised(fitted.slow_transition or np.ones((size, size, 1))),
    )


def _weights(fitted: FittedWeights | None, slots: int) -> Weights:
    """A model of format 1 has none, and follows the plain moving average."""
    if fitted is None:
        return Weights.plain(False, slots)
    level = [[view[name] for name in fitted.signals] for view in fitted.views]
    scale = [fitted.scale[name] for name in SCALE_SIGNALS]
    return Weights(np.array(level), np.array(scale), np.array(fitted.within_hour))
