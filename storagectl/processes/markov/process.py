"""The `markov` process, which can be fitted to any price or generation series.

    value[t] = baseline[t] + scale[t] * residual[t]

The residual is a finite chain whose transitions depend on the hour. To solve and simulate, baseline
and scale come from the calendar. In a backtest they follow past data and any forecast, and since
that leaves a different residual, it has a chain of its own.

A price beside a `markov` farm may also move with the farm's *anomaly*: its output less its calendar
baseline, over its mean scale. The chains are then on what that leaves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.chain import NO_LIMITS, Chain, Link
from storagectl.lattice.probability import cumulative, draw, normalised, walk
from storagectl.processes.base import Follower, Process
from storagectl.processes.inputs import Inputs
from storagectl.processes.markov.baseline import Weights
from storagectl.processes.markov.fitted import (
    SCALE_SIGNALS,
    FittedChain,
    FittedLink,
    FittedMarkov,
    FittedTrackingChain,
    FittedWeights,
)
from storagectl.processes.markov.history import history_of
from storagectl.processes.markov.lasting import Lasting
from storagectl.processes.markov.online import OnlineFollower, OnlineModel, Settings
from storagectl.processes.markov.profile import Profile
from storagectl.processes.markov.residual_chain import ResidualChain
from storagectl.processes.markov.slow_state import TwoStateChain
from storagectl.processes.markov.spec import Markov
from storagectl.timegrid import TimeGrid, slots_per_day


@dataclass(frozen=True)
class MarkovProcess(Process):
    """A fitted model, scaled to the spec's `capacity_mw` if it was fitted at another.

    `farm` is the generation that a price is linked to, if it is.
    """

    adapts = True

    spec: Markov
    fitted: FittedMarkov
    farm: "MarkovProcess | None" = None

    @property
    def capacity_mw(self) -> float | None:
        return getattr(self.spec, "capacity_mw", None)

    @property
    def link(self) -> FittedLink | None:
        return self.fitted.link if self.farm else None

    @cached_property
    def profile(self) -> Profile:
        before, now = self.fitted.capacity_mw, self.capacity_mw
        factor = now / before if now and before else 1.0
        return Profile(**{name: factor * np.array(table) for name, table in self.fitted.profile})

    @cached_property
    def residual_chain(self) -> ResidualChain:
        return _chain((self.link or self.fitted).chain)

    @cached_property
    def online(self) -> OnlineModel:
        source = self.link or self.fitted
        weights = _weights(source.weights, slots_per_day(self.fitted.step))
        tracking, lasting = source.tracking_chain, Lasting.none()
        if part := tracking.lasting:
            lasting = Lasting(
                np.array(part.weights), np.array(part.nodes), normalised(part.frequency)
            )
        return OnlineModel(weights, lasting, _two_state_chain(tracking))

    @property
    def settings(self) -> Settings:
        fitted, (nodes, slow_nodes) = self.fitted, self.online.chain.slow_nodes.shape
        lives = fitted.slow_half_life_hours, fitted.half_life_days
        return Settings(fitted.states or nodes, slow_nodes, *lives, fitted.lasting_boost)

    @property
    def signature(self) -> Floats:
        """The baseline by month over the mean scale, which identifies a farm of any size."""
        return self.profile.level.mean(axis=1) / self.profile.unit

    def anomaly(self, grid: TimeGrid) -> tuple[Floats, float]:
        """The baseline that an anomaly is measured from, and its unit."""
        return self.profile.at(self.local(grid).calendar)[0], self.profile.unit

    def local(self, grid: TimeGrid) -> TimeGrid:
        """The grid on the clock that the model was fitted by."""
        return grid.in_zone(self.fitted.zone)

    def values(self, baseline: Floats, scale: Floats, residuals: Floats) -> Floats:
        """[period, ...]"""
        return self.possible(baseline[:, None] + scale[:, None] * residuals)

    def possible(self, values: Floats) -> Floats:
        """Kept within what the plant can generate."""
        if self.fitted.quantity == "price":
            return values
        return values.clip(0.0, self.capacity_mw or self.fitted.capacity_mw)

    def _calendar_values(self, baseline: Floats, scale: Floats, residuals: Floats) -> Floats:
        """A calm month's spike in a wild month's scale could pass any cap that the market has."""
        values, limits = self.values(baseline, scale, residuals), self.fitted.price_range
        return np.clip(values, *limits) if limits else values

    def chain(self, grid: TimeGrid) -> Chain:
        calendar, chain = self.local(grid).calendar, self.residual_chain
        (baseline, scale), link = self.profile.at(calendar), None
        if self.farm and self.link:
            reference_mw, unit = self.farm.anomaly(grid)
            limits = self.fitted.price_range or NO_LIMITS
            link = Link(self.link.slope * scale / unit, reference_mw, limits)
        values = self._calendar_values(baseline, scale, chain.nodes)
        return Chain(values, chain.transition, calendar.hour, chain.frequency, link=link)

    def node_count(self, followed: bool = False) -> int:
        return (self.online if followed else self.residual_chain).frequency.size

    def follower(self, grid: TimeGrid, inputs: Inputs, role: str) -> Follower:
        history = history_of(self.spec, inputs, role, self.local(grid), self.fitted.holidays)
        return OnlineFollower(self, history, inputs.on("generation", grid))

    def sample(self, grid: TimeGrid, paths: int, random: np.random.Generator) -> Floats:
        """Values [period, path]."""
        calendar, chain = self.local(grid).calendar, self.residual_chain
        first = draw(chain.frequency, random.random(paths))
        uniforms = random.random((grid.periods - 1, paths))
        residuals = chain.nodes[walk(cumulative(chain.transition), calendar.hour, first, uniforms)]
        if self.farm and self.link:
            baseline, unit = self.farm.anomaly(grid)
            output = self.farm.sample(grid, paths, random)
            residuals += self.link.slope * (output - baseline[:, None]) / unit
        return self._calendar_values(*self.profile.at(calendar), residuals)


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
    baseline = [[view[name] for name in fitted.signals] for view in fitted.views]
    scale = [fitted.scale[name] for name in SCALE_SIGNALS]
    within_hour = np.array(fitted.within_hour)
    shares = fitted.recent_share, fitted.last_year_share
    return Weights(np.array(baseline), np.array(scale), within_hour, *shares)
