"""The problem on one grid, and the step back through one period.

The price is independent of the rest and income is linear in it, so it moves once a period. Within
the period, wind and store take turns (Strang splitting): the store's step comes in the middle of
each of the wind's. Values are arrays [wind, level, commitment in force, price], where the third
axis has one entry unless there is a delay.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import inner_kernel, kernel
from storagectl.models.balancing.levels import Flows, flows, level_grid
from storagectl.models.balancing.prices import PriceNodes
from storagectl.models.balancing.problem import Problem
from storagectl.models.balancing.wind import WindMesh
from storagectl.processes.diffusion.generator import diffuse

# So many values go through a period together, and stay in the processor's cache.
_BLOCK_VALUES = 25_000


class Resolution(NamedTuple):
    """How many nodes each axis has, and how many steps a period."""

    wind: int
    price: int
    level: int
    time: int
    commitment: int


class Scheme:
    def __init__(
        self, problem: Problem, resolution: Resolution, wind: WindMesh, price: PriceNodes
    ) -> None:
        self.problem, self.resolution, self.wind, self.price = problem, resolution, wind, price
        self.levels = level_grid(problem, resolution.level)
        self.commitments = problem.choices(resolution.commitment)
        self.step_hours = problem.period_hours / resolution.time
        held = self.commitments.size if problem.delayed else 1
        self.shape = (resolution.wind, self.levels.size, held, resolution.price)
        middles = self.step_hours * (np.arange(resolution.time) + 0.5)
        discounted = price.expected * np.exp(-problem.discount_per_hour * middles)[:, None]
        self._prices = np.tile(discounted, held)
        discount = math.exp(-problem.discount_per_hour * problem.period_hours)
        self._price_steps = discount * price.transitions.mT

    def flows(self, period: int) -> Flows:
        """Their first axis has one entry if all the steps are alike."""
        return self._steady_flows if self.wind.powers.shape[:2] == (1, 1) else self._flows(period)

    def action_values(self, period: int, following: Floats) -> Floats:
        """The worth [commitment, wind, level, next commitment, price] of each choice.

        `following` is the value at the start of the next period. Without the delay the next
        commitment is not chosen yet, and its axis has one entry.
        """
        winds, _, _, prices = self.shape
        following = following.reshape(-1, prices) @ self._price_steps[period]
        sources, weights, _, paid = self.flows(period)
        worth = np.empty((self.commitments.size, winds, following.size // winds))
        _step_back(
            self.wind.bands[period],
            sources,
            weights,
            paid,
            self._prices[period],
            following.reshape(winds, -1),
            max(_BLOCK_VALUES // following.size, 1),
            worth,
        )
        return worth.reshape(-1, *self.shape)

    def values(self, period: int, following: Floats) -> Floats:
        """The value at the start of a period, from that at the start of the next."""
        worth = self.action_values(period, following)
        return _best_next(worth) if self.problem.delayed else worth.max(axis=0)

    def by_choice(self, action_values: Floats) -> Floats:
        """A view [choice, wind, level, commitment in force, price]."""
        return action_values.swapaxes(0, 3) if self.problem.delayed else action_values

    def visits(self, discount: float) -> Floats:
        """The share of midnights [wind, price] spent at each node, from a start on the cycles.

        Each midnight counts `discount` times as much as the one before.
        """
        problem, midnight = self.problem, np.zeros(1)
        wind, price = self.wind.whole_day, np.eye(self.shape[3])
        for transition in self.price.transitions:
            price = price @ transition
        visits = np.outer(
            interpolation(self.wind.speeds[0], problem.wind.cycle(midnight)),
            interpolation(self.price.nodes[0], problem.price.cycle(midnight)),
        )
        # Each pass doubles the days counted, up to ten thousand years.
        for _ in range(22):
            visits = visits + discount * wind.T @ visits @ price
            wind, price, discount = wind @ wind, price @ price, discount**2
        return visits / visits.sum()

    @cached_property
    def _steady_flows(self) -> Flows:
        return self._flows(0)

    def _flows(self, period: int) -> Flows:
        powers = self.wind.powers[period]
        return flows(self.problem, powers, self.commitments, self.levels, self.step_hours)


def step_times(problem: Problem, steps: int) -> Floats:
    """The hours [period, time] of each period's start, the middles of its steps, and its end."""
    within = np.r_[0.0, (np.arange(steps) + 0.5) / steps, 1.0]
    return problem.period_hours * (np.arange(problem.periods)[:, None] + within)


def interpolation(nodes: Floats, points: Floats) -> Floats:
    """Linear weights [point, node], which extrapolate beyond the ends."""
    weights = np.zeros((points.size, nodes.size))
    if nodes.size == 1:
        return weights + 1.0
    below = np.clip(np.searchsorted(nodes, points) - 1, 0, nodes.size - 2)
    share = (points - nodes[below]) / (nodes[below + 1] - nodes[below])
    rows = np.arange(points.size)
    weights[rows, below], weights[rows, below + 1] = 1 - share, share
    return weights


@kernel
def _best_next(worth: Floats) -> Floats:
    held, winds, levels, choices, prices = worth.shape
    best = np.empty((winds, levels, held, prices))
    for own in range(held):
        for wind in range(winds):
            for level in range(levels):
                for price in range(prices):
                    most = worth[own, wind, level, 0, price]
                    for choice in range(1, choices):
                        most = max(most, worth[own, wind, level, choice, price])
                    best[wind, level, own, price] = most
    return best


@kernel
def _step_back(
    bands: Floats,
    sources: Ints,
    weights: Floats,
    paid: Floats,
    prices: Floats,
    following: Floats,
    block: int,
    worth: Floats,
) -> None:
    commitments, winds, width = worth.shape
    steps = prices.shape[0]
    last = np.empty_like(following)
    diffuse(bands[steps], following, last)
    for first in range(0, commitments, block):
        count = min(block, commitments - first)
        values, spare = np.empty((winds, count * width)), np.empty((winds, count * width))
        for step in range(steps - 1, -1, -1):
            frame, shared = min(step, paid.shape[0] - 1), step == steps - 1
            for own in range(count):
                _shift(
                    sources[frame],
                    weights[frame],
                    paid[frame],
                    first + own,
                    prices[step],
                    last if shared else values,
                    0 if shared else own * width,
                    spare,
                    own * width,
                )
            diffuse(bands[step], spare, values)
        for own in range(count):
            for wind in range(winds):
                row, target = values[wind, own * width :], worth[first + own, wind]
                for k in range(width):
                    target[k] = row[k]


@inner_kernel
def _shift(
    sources: Ints,
    weights: Floats,
    paid: Floats,
    choice: int,
    prices: Floats,
    values: Floats,
    read_from: int,
    out: Floats,
    write_from: int,
) -> None:
    """The store's step under one commitment. Rows hold a flat [level, column] from an offset."""
    winds, _, levels = paid.shape
    # Unsigned offsets spare a test for negative indices, which costs more than the sums.
    columns = np.uint64(prices.size)
    gap = np.uint64(prices.size * (levels > 1))
    for wind in range(winds):
        firsts, shares, energy = sources[wind, choice], weights[wind, choice], paid[wind, choice]
        given, row = values[wind, read_from:], out[wind, write_from:]
        for level in range(levels):
            a, to = np.uint64(firsts[level] * prices.size), np.uint64(level * prices.size)
            b, c, d = a + gap, a + gap + gap, a + gap + gap + gap
            wa, wb, wc, wd = shares[level, 0], shares[level, 1], shares[level, 2], shares[level, 3]
            sold = energy[level]
            for k in range(columns):
                near = sold * prices[k] + wb * given[b + k] + wc * given[c + k]
                row[to + k] = near + wa * given[a + k] + wd * given[d + k]
