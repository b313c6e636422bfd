"""The commitment problem on a grid: any policy's revenue, and the best policy.

A state is [state of charge, last price, forecast]. A decision is the *offset*: the commitment less
the forecast. The wind's noise is integrated exactly against a value that is linear between levels.

The paper's wind may be negative, and so may its commitments: the least offset is the one that
commits nothing at the mean forecast. The forecast then matters only under a cap. There it is taken
to be a first-order chain that is independent of the state of charge.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.discretisation import normal_grid, rouwenhorst
from storagectl.lattice.probability import long_run, normalised, shares
from storagectl.models.commitment.problem import Problem
from storagectl.storage.absorption import next_levels

PRICES, FORECASTS, OFFSETS = 41, 9, 121
_SETTLED, _MOST_STEPS, _MOST_ROUNDS = 1e-9, 50_000, 200
# In a store of a smaller relative size, rounding would swamp the chance of each level.
_LEAST_SIZE = 1e-8


@dataclass(frozen=True)
class Operation:
    """A policy's offset and expected revenue in each state, and its chance of each next level."""

    offsets: Floats
    revenue: Floats
    shortfall: Floats
    moves: Floats


class CommitmentGrid:
    def __init__(self, problem: Problem, levels: int, forecast_nodes: int) -> None:
        self.problem = problem
        resolved = problem.relative_size > _LEAST_SIZE
        self.levels = np.linspace(0.0, problem.capacity, levels if resolved else 1)
        prices, self.price_moves = normal_grid(problem.persistence, problem.price_noise, PRICES)
        self.prices = problem.mean_price + prices
        persistence = problem.forecast_persistence
        noise = problem.forecast_std * math.sqrt(1 - persistence**2)
        forecasts, self.forecast_moves = rouwenhorst(persistence, noise, forecast_nodes)
        self.forecasts = problem.mean_wind + forecasts
        self.shape = self.levels.size, self.prices.size, self.forecasts.size
        self._level = self.levels[:, None, None]
        self._expected = problem.expected_price(self.prices)[:, None]
        self._penalty = problem.slope * self._expected + problem.intercept

    def start(self, level: float) -> Floats:
        """The chance of each state at this level, with price and forecast in their long run."""
        levels = shares(np.array(level), self.levels)
        moves = self.price_moves, self.forecast_moves
        prices, forecasts = (long_run(matrix, normalised(np.ones(len(matrix)))) for matrix in moves)
        return levels[:, None, None] * prices[:, None] * forecasts

    def operation(self, offsets: Floats) -> Operation:
        """What follows from these offsets, once they are kept within bounds."""
        offsets = np.broadcast_to(np.clip(offsets, *self.bounds), self.shape)
        shortfall = self._shortfall(offsets)
        revenue = self._expected * (self.forecasts + offsets) - self._penalty * shortfall
        return Operation(offsets, revenue, shortfall, self._moves(offsets))

    def advance(self, chances: Floats, operation: Operation) -> Floats:
        """The chance of each state a step later."""
        after = np.einsum("ipg,ipgj->jpg", chances, operation.moves)
        return self.price_moves.T @ after @ self.forecast_moves

    def settle(self, operation: Operation) -> Floats:
        """The long-run chance of each state."""
        chances = self.start(self.problem.capacity / 2)
        for _ in range(_MOST_STEPS):
            chances, before = self.advance(chances, operation), chances
            if np.abs(chances - before).sum() < _SETTLED:
                break
        return chances

    def optimise(self) -> tuple[Operation, Floats]:
        """The Bellman equation by modified policy iteration: the policy, and relative values."""
        problem, values = self.problem, np.zeros(self.shape)
        size = (abs(problem.mean_price) + problem.price_std + 1e-9) * problem.spread
        steps = 20 + 2 * self.levels.size * (problem.relative_size > 1)
        for _ in range(_MOST_ROUNDS):
            operation, before = self._best(values), values
            for _ in range(steps):
                values = self._totals(operation, self._continuation(values))
                values -= values.mean()
            if np.ptp(values - before) < 1e-5 * size:
                break
        return operation, values

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Offsets that commit nothing, and the cap or the most that could be delivered."""
        problem, capped = self.problem, self.problem.cap - self.forecasts
        most = problem.deliverable(self._level) + problem.noise.edges[-1]
        return self.least(self.forecasts), np.minimum(most, capped)

    def least(self, forecasts: Floats) -> Floats:
        """The least offset. It follows the forecast if that is part of the state.

        Only a calm then allows a negative commitment, which would earn at a negative price.
        """
        problem = self.problem
        if self.forecasts.size == 1:
            return np.full(forecasts.shape, -problem.mean_wind)
        return -np.maximum(forecasts, min(problem.mean_wind, problem.spread / 2))

    def _continuation(self, values: Floats) -> Floats:
        """The value of ending the step at each level, from each price and forecast."""
        return self.problem.discount * (self.price_moves @ values @ self.forecast_moves.T)

    def _totals(self, operation: Operation, ahead: Floats) -> Floats:
        by_state = np.ascontiguousarray(ahead.transpose(1, 2, 0))
        return operation.revenue + np.einsum("ipgj,pgj->ipg", operation.moves, by_state)

    def _best(self, values: Floats) -> Operation:
        ahead, (offsets, shortfall, moves) = self._continuation(values), self._menu
        later = (moves @ ahead.reshape(len(ahead), -1)).reshape(*offsets.shape[:2], *self.shape[1:])
        totals = self._expected * offsets - self._penalty * shortfall + later
        least, most = self.bounds
        index = np.where((offsets >= least) & (offsets <= most[:, None]), totals, -np.inf).argmax(1)
        # A parabola through the best offset and its neighbours finds the peak between them.
        inner = np.clip(index, 1, OFFSETS - 2)[:, None]
        left, middle, right = (np.take_along_axis(totals, inner + k, 1)[:, 0] for k in (-1, 0, 1))
        bend = left - 2 * middle + right
        shift = np.divide(left - right, 2 * bend, out=np.zeros(self.shape), where=bend < 0)
        position = np.clip(np.where(bend < 0, inner[:, 0] + shift, index), index - 1, index + 1)
        peak = offsets[:, 0] + position * (offsets[:, 1] - offsets[:, 0])
        # Past either end of the menu revenue is linear, so only the bounds can do better.
        choices = [self.operation(peak), *self._at_bounds]
        best = np.argmax([self._totals(choice, ahead) for choice in choices], axis=0)
        return self.operation(np.choose(best, [choice.offsets for choice in choices]))

    @cached_property
    def _at_bounds(self) -> list[Operation]:
        return [self.operation(bound) for bound in self.bounds]

    @cached_property
    def _menu(self) -> tuple[Floats, Floats, Floats]:
        """Offsets from one that surely fills the store to one that surely empties it."""
        problem, plant = self.problem, self.problem.plant
        room = np.minimum(problem.capacity - self._level, plant.max_rise) / plant.charge_efficiency
        low, high = problem.noise.edges[[0, -1]]
        low, high = low - room, high + problem.deliverable(self._level)
        offsets = low + (high - low) * np.linspace(0, 1, OFFSETS)[:, None]
        moves = self._moves(offsets)[:, :, 0]
        return offsets[..., None], self._shortfall(offsets)[..., None], moves

    def _shortfall(self, offsets: Floats) -> Floats:
        uncovered = offsets - self.problem.deliverable(self._level)
        return self.problem.noise.excess(uncovered) + uncovered

    def _moves(self, offsets: Floats) -> Floats:
        problem = self.problem
        return next_levels(problem.plant, self.levels, self._level, offsets, problem.noise.excess)
