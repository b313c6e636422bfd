"""The best dispatch with perfect foresight of every price and all generation.

The value function is then piecewise linear in the state of charge, so the Bellman equation is
solved exactly, with no grid. It equals the mixed-integer program that forbids charging and
discharging at once: the payoff is concave on each side of a zero move, each side is applied piece
by piece, and the better wins.
"""

import math

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import allocating_kernel, kernel
from storagectl.progress import Advance, unwatched
from storagectl.storage.payoff import Plant, best_move, kinks, payoff
from storagectl.storage.piecewise import MOST_KNOTS, Curve, after_loss, best_within, higher
from storagectl.storage.store import Ending, draws_for, levels_after, next_level

_BLOCK = 1024
# One block's curves, and a checkpoint for each block of a long window.
FORESIGHT_BYTES = 3 * 16.0 * _BLOCK * MOST_KNOTS


def foresight_moves(
    plant: Plant,
    prices: Floats,
    generation: Floats,
    level: float,
    ending: Ending,
    advance: Advance = unwatched,
) -> Floats:
    """The best move in each period, undiscounted. Where the price is NaN the store idles."""
    kept, ends = np.empty((2, _BLOCK * MOST_KNOTS)), np.zeros(_BLOCK + 1, np.int64)
    blocks = [slice(start, start + _BLOCK) for start in range(0, prices.size, _BLOCK)]
    checkpoints: list[Curve] = [(ending.levels, ending.values)]
    for block in reversed(blocks[1:]):
        checkpoints.append(
            _induct(plant, prices[block], generation[block], checkpoints[-1], kept, ends)
        )
    moves = np.zeros(prices.size)
    for block in blocks:
        _induct(plant, prices[block], generation[block], checkpoints.pop(), kept, ends)
        level = _follow(plant, prices[block], generation[block], kept, ends, level, moves[block])
        advance(moves[block].size)
    return moves


def foresight_sales(
    plant: Plant, prices: Floats, generation: Floats, level: float, most: float
) -> tuple[Floats, Floats, Floats]:
    """The moves, sales and states of charge of a farm that cannot buy, and sells up to `most`."""
    plant = plant._replace(import_limit=0.0, export_limit=most)
    moves = foresight_moves(plant, prices, generation, level, Ending.worthless(plant))
    draw = draws_for(plant, moves)
    sold = np.where(prices >= 0, np.minimum(generation - draw, most), np.maximum(-draw, 0.0))
    return moves, sold, levels_after(plant, level, moves)


@kernel
def _induct(
    plant: Plant, prices: Floats, generation: Floats, continuation: Curve, kept: Floats, ends: Ints
) -> Curve:
    """The continuation value before these periods, from the last's. Each is kept, last first."""
    for back in range(prices.size):
        t, used = prices.size - 1 - back, ends[back]
        ends[back + 1] = used + continuation[0].size
        for k in range(continuation[0].size):
            kept[0, used + k], kept[1, used + k] = continuation[0][k], continuation[1][k]
        if not math.isnan(prices[t]):
            continuation = _best_value(plant, generation[t], prices[t], continuation)
        continuation = after_loss(continuation, plant.retention)
    return continuation


@allocating_kernel
def _best_value(plant: Plant, generation: float, price: float, continuation: Curve) -> Curve:
    """The value function before acting, less the payoff of idling."""
    corners = kinks(plant, generation, price)
    charged = discharged = continuation
    for piece in range(4):
        low, high = corners[piece], corners[piece + 1]
        if high - low > 1e-12 * plant.capacity:
            gain = payoff(plant, high, generation, price) - payoff(plant, low, generation, price)
            if high > 0.0:
                charged = best_within(charged, high - low, gain / (high - low))
            else:
                discharged = best_within(discharged, low - high, gain / (high - low))
    return higher(charged, discharged)


@kernel
def _follow(
    plant: Plant,
    prices: Floats,
    generation: Floats,
    kept: Floats,
    ends: Ints,
    level: float,
    moves: Floats,
) -> float:
    for t in range(prices.size):
        if not math.isnan(prices[t]):
            first, stop = ends[prices.size - 1 - t], ends[prices.size - t]
            levels, continuation = kept[0][first:stop], kept[1][first:stop]
            moves[t] = best_move(plant, level, generation[t], prices[t], levels, continuation)[0]
        level = next_level(plant, level, moves[t])
    return level
