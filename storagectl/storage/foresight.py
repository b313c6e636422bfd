"""The best dispatch with perfect foresight of every price and all generation.

The value function is then piecewise linear in the state of charge, so the Bellman equation is
solved exactly, with no grid. It equals the mixed-integer program that forbids charging and
discharging at once: each branch of the payoff is concave on each side of a zero move, each side is
applied piece by piece, and the best wins.

Limits that tie periods together are left to `foresight_program`.
"""

import math
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import allocating_kernel, kernel
from storagectl.progress import Advance, unwatched
from storagectl.storage.best_move import best_move
from storagectl.storage.payoff import Plant, Rates, branch, branch_count, kinks, payoff, rates_at
from storagectl.storage.piecewise import (
    MOST_KNOTS,
    Curve,
    after_loss,
    best_within,
    higher,
    with_knots,
)
from storagectl.storage.store import Ending, draws_for, levels_after, next_level
from storagectl.storage.terms import Terms, penalty_at, plant_in, steady_terms

_BLOCK = 1024
# One block's curves, and a checkpoint for each block of a long window.
FORESIGHT_BYTES = 3 * 16.0 * _BLOCK * MOST_KNOTS


class Future(NamedTuple):
    """All that foresight knows of each period. Where the price is NaN the plant idles."""

    prices: Floats
    support: Floats  # per MWh generated
    generation: Floats  # MWh
    terms: Terms

    @classmethod
    def steady(cls, plant: Plant, prices: Floats, generation: Floats) -> "Future":
        """For a plant whose limits never change, and whose farm earns only the price."""
        return cls(prices, np.zeros(prices.size), generation, steady_terms(plant, prices.size))

    def part(self, periods: slice) -> "Future":
        return Future._make(np.ascontiguousarray(array[periods]) for array in self)


def foresight_moves(
    plant: Plant,
    future: Future,
    level: float,
    ending: Ending,
    discount: float = 1.0,
    advance: Advance = unwatched,
) -> Floats:
    """The best move in each period, with no limit on cycles."""
    # Bounds may add two knots to a curve.
    kept, ends = np.empty((2, _BLOCK * (MOST_KNOTS + 2))), np.zeros(_BLOCK + 1, np.int64)
    moves = np.zeros(future.prices.size)
    blocks = [slice(start, start + _BLOCK) for start in range(0, moves.size, _BLOCK)]
    checkpoints: list[Curve] = [(ending.levels, discount * ending.values)]
    for block in reversed(blocks[1:]):
        checkpoints.append(
            _induct(plant, future.part(block), discount, checkpoints[-1], kept, ends)
        )
    for block in blocks:
        _induct(plant, future.part(block), discount, checkpoints.pop(), kept, ends)
        level = _follow(plant, future.part(block), kept, ends, level, moves[block])
        advance(moves[block].size)
    return moves


def foresight_sales(
    plant: Plant, prices: Floats, generation: Floats, level: float, most: float
) -> tuple[Floats, Floats, Floats]:
    """The moves, sales and states of charge of a farm that cannot buy, and sells up to `most`."""
    plant = plant._replace(import_limit=0.0, export_limit=most)
    future = Future.steady(plant, prices, generation)
    moves = foresight_moves(plant, future, level, Ending.worthless(plant))
    draw = draws_for(plant, moves)
    sold = np.where(prices >= 0, np.minimum(generation - draw, most), np.maximum(-draw, 0.0))
    return moves, sold, levels_after(plant, level, moves)


@kernel
def _induct(
    plant: Plant, future: Future, discount: float, continuation: Curve, kept: Floats, ends: Ints
) -> Curve:
    """The continuation value before these periods, from the last's. Each is kept, last first."""
    for back in range(future.prices.size):
        t, used = future.prices.size - 1 - back, ends[back]
        period = future.terms[t]
        if period.penalty:
            continuation = with_knots(continuation, period.lowest, period.highest)
            for k in range(continuation[0].size):
                continuation[1][k] -= penalty_at(period, continuation[0][k])
        ends[back + 1] = used + continuation[0].size
        for k in range(continuation[0].size):
            kept[0, used + k], kept[1, used + k] = continuation[0][k], continuation[1][k]
        if not math.isnan(future.prices[t]):
            now = plant_in(plant, period)
            rates = rates_at(now, future.prices[t], future.support[t])
            continuation = _best_value(now, future.generation[t], rates, continuation)
        continuation = after_loss(continuation, plant.retention, discount)
    return continuation


@allocating_kernel
def _best_value(plant: Plant, generation: float, rates: Rates, continuation: Curve) -> Curve:
    """The value function before acting, less the payoff of idling."""
    count, best = branch_count(generation, rates), continuation
    for index in range(count):
        own = branch(rates, index, count)
        corners = kinks(plant, generation, own)
        charged = discharged = continuation
        for piece in range(len(corners) - 1):
            low, high = corners[piece], corners[piece + 1]
            if high - low > 1e-12 * plant.capacity:
                gain = payoff(plant, high, generation, own) - payoff(plant, low, generation, own)
                if high > 0.0:
                    charged = best_within(charged, high - low, gain / (high - low))
                elif index == 0:
                    discharged = best_within(discharged, low - high, gain / (high - low))
        lift = payoff(plant, 0.0, generation, own) - payoff(plant, 0.0, generation, rates)
        best = higher(best if index else discharged, charged, lift)
    return best


@kernel
def _follow(
    plant: Plant, future: Future, kept: Floats, ends: Ints, level: float, moves: Floats
) -> float:
    for t in range(moves.size):
        if not math.isnan(future.prices[t]):
            first, stop = ends[moves.size - 1 - t], ends[moves.size - t]
            levels, continuation = kept[0][first:stop], kept[1][first:stop]
            now = plant_in(plant, future.terms[t])
            rates = rates_at(now, future.prices[t], future.support[t])
            moves[t], _ = best_move(
                now, level, math.inf, future.generation[t], rates, levels, continuation
            )
        level = next_level(plant, level, moves[t])
    return level
