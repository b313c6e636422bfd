"""The problem on one grid, and one period of its Bellman equation.

The price is independent of the rest and income is linear in it, so it moves once a period. Within
the period, wind and store take turns (Strang splitting): the store's step comes in the middle of
each of the wind's. Values are arrays [wind, level, commitment in force, price], where the third
axis has one entry unless there is a delay.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import COMPILING, inline_kernel, inner_kernel, kernel
from storagectl.lanes import WIDTH, aligned_zeros, load, multiply_add, spread, store
from storagectl.models.balancing.levels import Flows, flows, level_grid
from storagectl.models.balancing.prices import PriceNodes
from storagectl.models.balancing.problem import Problem
from storagectl.models.balancing.wind import WindMesh
from storagectl.processes.diffusion.generator import TILE, diffuse, workspace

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
        self._prices = np.pad(np.tile(discounted, held), [(0, 0), (0, 0), (0, WIDTH)])
        discount = math.exp(-problem.discount_per_hour * problem.period_hours)
        self._price_steps = np.ascontiguousarray(discount * price.transitions.mT)

    def flows(self, period: int) -> Flows:
        """Their first axis has one entry if all the steps are alike."""
        return self._steady_flows if self.wind.powers.shape[:2] == (1, 1) else self._flows(period)

    def action_values(self, period: int, following: Floats) -> Floats:
        """The value [commitment, wind, level, next commitment, price] of each choice.

        `following` is the value at the start of the next period. Without the delay the next
        commitment is not chosen yet, and its axis has one entry.
        """
        totals = np.empty((self.commitments.size, *self.shape))
        return self._back(period, following, totals, only_best=False)

    def values(self, period: int, following: Floats) -> Floats:
        """The value at the start of a period, from that at the start of the next."""
        return self._back(period, following, np.full(self.shape, -np.inf), only_best=True)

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
            before = wind, price
            wind, price, discount = wind @ wind, price @ price, discount**2
            if max(np.abs(wind - before[0]).max(), np.abs(price - before[1]).max()) < 1e-10:
                # The start is forgotten, so all later days are alike.
                visits = (1 - discount) * visits + discount * wind.T @ visits @ price
                break
        return visits / visits.sum()

    def _back(self, period: int, following: Floats, out: Floats, *, only_best: bool) -> Floats:
        following = following.reshape(-1, self.shape[3]) @ self._price_steps[period]
        following, (sources, weights, _, paid) = following.reshape(self.shape), self.flows(period)
        bands, prices = self.wind.bands[period], self._prices[period]
        _step_back(bands, sources, weights, paid, prices, following, only_best, out.reshape(-1))
        return out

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
def _step_back(
    bands: Floats,
    sources: Ints,
    weights: Floats,
    paid: Floats,
    prices: Floats,
    following: Floats,
    only_best: bool,
    out: Floats,
) -> None:
    """Fill `out` with each choice's value or, if it starts at minus infinity, with the best."""
    winds, width = following.shape[0], following[0].size
    steps, commitments = prices.shape[0], paid.shape[2]
    block = min(max(_BLOCK_VALUES // following.size, 1), commitments)
    size = winds * (block * width + TILE)
    last, values, spare = aligned_zeros(following.size), aligned_zeros(size), aligned_zeros(size)
    room = workspace(winds)
    diffuse(bands[steps], following.reshape(-1), last, width, room)
    for first in range(0, commitments, block):
        count = min(block, commitments - first)
        # A wind's row holds the block's commitments side by side, padded to whole tiles.
        row = -(-count * width // TILE) * TILE
        for step in range(steps - 1, -1, -1):
            frame = min(step, paid.shape[0] - 1)
            given, strides = (last, (width, 0)) if step == steps - 1 else (values, (row, width))
            moves = sources[frame], weights[frame], paid[frame]
            _shift(moves, first, count, prices[step], given, strides, spare, row)
            diffuse(bands[step], spare, values, row, room)
        _collect(values, row, first, count, following.shape, only_best, out)


@inner_kernel
def _shift(
    moves: tuple[Ints, Floats, Floats],
    first: int,
    count: int,
    prices: Floats,
    given: Floats,
    strides: tuple[int, int],
    out: Floats,
    row: int,
) -> None:
    """The store's step for a block. `strides` part the winds and the commitments in `given`.

    Lanes run past the end of a level, so every array has some to spare, and `out` is filled in
    rising order: each level overwrites what the one before spilt.
    """
    sources, weights, paid = moves
    winds, _, levels = paid.shape
    columns = prices.size - WIDTH
    gap = columns if levels > 1 else 0
    for wind in range(winds):
        for choice in range(count):
            firsts, shares = sources[wind, first + choice], weights[wind, first + choice]
            energy, start = paid[wind, first + choice], wind * strides[0] + choice * strides[1]
            to = wind * row + choice * levels * columns
            for level in range(levels):
                at, sold = start + firsts[level] * columns, spread(energy[level])
                a, b = spread(shares[level, 0]), spread(shares[level, 1])
                taps = a, b, spread(shares[level, 2]), spread(shares[level, 3])
                # The first lanes are often the only ones, and entering a loop costs more than they.
                store(out, to, _cubic(taps, given, at, gap, sold * load(prices, 0)))
                for k in range(WIDTH, columns, WIDTH):
                    store(out, to + k, _cubic(taps, given, at + k, gap, sold * load(prices, k)))
                to += columns


def _shift_whole(
    moves: tuple[Ints, Floats, Floats],
    first: int,
    count: int,
    prices: Floats,
    given: Floats,
    strides: tuple[int, int],
    out: Floats,
    row: int,
) -> None:
    """The same by whole arrays. As plain Python, the loops over lanes would take hours."""
    sources, weights, paid = (each[:, first : first + count, ..., None] for each in moves)
    winds, _, levels, _ = paid.shape
    columns = prices.size - WIDTH
    starts = np.add.outer(strides[0] * np.arange(winds), strides[1] * np.arange(count))
    at = starts[..., None, None] + sources * columns + np.arange(columns)
    found = paid * prices[:columns]
    for tap in range(4):
        found += weights[..., tap, :] * given[at + tap * columns * (levels > 1)]
    out[: winds * row].reshape(winds, row)[:, : found[0].size] = found.reshape(winds, -1)


if not COMPILING:
    _shift = _shift_whole


@inline_kernel
def _cubic(taps: Any, given: Floats, at: int, gap: int, income: Any) -> Any:
    lanes = multiply_add(taps[0], load(given, at), income)
    lanes = multiply_add(taps[1], load(given, at + gap), lanes)
    lanes = multiply_add(taps[2], load(given, at + 2 * gap), lanes)
    return multiply_add(taps[3], load(given, at + 3 * gap), lanes)


@inner_kernel
def _collect(
    values: Floats,
    row: int,
    first: int,
    count: int,
    shape: tuple[int, ...],
    only_best: bool,
    out: Floats,
) -> None:
    """With the delay the best is over the next commitment, and without it over this one."""
    winds, levels, held, prices = shape
    width = levels * held * prices
    for wind in range(winds):
        for choice in range(first, first + count):
            totals = values[wind * row + (choice - first) * width :]
            if not only_best:
                target = out[(choice * winds + wind) * width :]
                for k in range(width):
                    target[k] = totals[k]
            elif held == 1:
                target = out[wind * width :]
                for k in range(width):
                    target[k] = max(target[k], totals[k])
            else:
                _best_next(totals, levels, held, prices, out[wind * width + choice * prices :])


@inner_kernel
def _best_next(totals: Floats, levels: int, held: int, prices: int, best: Floats) -> None:
    """Set `best` [level, 0, price] to the most of `totals` [level, :, price]. Both are flat."""
    for level in range(levels):
        for price in range(prices):
            # Unsigned offsets spare a test for negative indices.
            at = np.uint64(level * held * prices + price)
            most = totals[at]
            for choice in range(1, held):
                most = max(most, totals[at + np.uint64(choice * prices)])
            best[at] = most
