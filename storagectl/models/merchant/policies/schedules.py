"""The two simple rules of Choi, Min and Ryu (2018), as signals: 1 to charge, -1 to discharge."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from storagectl.arrays import Floats
from storagectl.models.merchant.policies.base import Policy, Rule
from storagectl.models.merchant.solver.chains import expected_values
from storagectl.models.merchant.solver.problem import ChargeBounds, Problem
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.storage.payoff import Plant


def daily_cycle(problem: Problem, stop: int) -> Iterator[ValueBlock]:
    """One cycle a day, timed by the mean price: the cheapest spell, and the dearest beside it."""
    signals, means = np.zeros(problem.price.values.shape), expected_values(problem.price)
    for start, end in pairwise(problem.grid.day_edges().tolist()):
        signals[start:end] = _one_cycle(means[start:end], problem.plant)[:, None]
    return _blocks(problem, signals[:stop])


def price_extremes(problem: Problem, stop: int) -> Iterator[ValueBlock]:
    """Charges at the lattice's lowest price for the period, and discharges at its highest."""
    prices = problem.price.values[:stop]
    lowest, highest = prices.min(axis=1, keepdims=True), prices.max(axis=1, keepdims=True)
    # Expected prices that differ only by rounding have no extremes.
    varied = highest - lowest > 1e-9 * np.abs(prices).max()
    return _blocks(problem, varied * (1.0 * (prices == lowest) - (prices == highest)))


def _one_cycle(prices: Floats, plant: Plant) -> Floats:
    signals = np.zeros(prices.size)
    if prices.size < 2 or not (plant.max_rise and plant.max_fall):
        return signals
    filling, emptying = (
        min(math.ceil(plant.capacity / move - 1e-9), prices.size // 2)
        for move in (plant.max_rise, plant.max_fall)
    )
    buy, sell = (sliding_window_view(prices, steps).mean(axis=1) for steps in (filling, emptying))
    lead = np.arange(sell.size) - np.arange(buy.size)[:, None]
    spread = np.where((lead >= filling) | (lead <= -emptying), sell - buy[:, None], -np.inf)
    charge, discharge = divmod(int(spread.argmax()), sell.size)
    signals[charge : charge + filling], signals[discharge : discharge + emptying] = 1.0, -1.0
    return signals


def _blocks(problem: Problem, signals: Floats) -> Iterator[ValueBlock]:
    for start in range(0, len(signals), 256):
        part = signals[start : start + 256, :, None, None].repeat(problem.generation.nodes, axis=2)
        yield ValueBlock(range(start, start + len(part)), np.zeros(1), part)


def scheduled(problem: Problem, moves: Floats) -> Policy:
    """Makes these moves, which were worked out for a future that is certain."""
    rule = Rule(problem.plant, problem.plant, by_schedule=True)
    everywhere = ChargeBounds.none(problem.plant, problem.grid.periods)
    return Policy(rule, lambda stop: _blocks(problem, moves[:stop, None]), everywhere)


def signalled(blocks: Callable[[Problem, int], Iterator[ValueBlock]], problem: Problem) -> Policy:
    rule = Rule(problem.plant, problem.plant, by_signal=True)
    return Policy(rule, partial(blocks, problem), problem.bounds)
