"""The best move from every level and allowance at once, by trying them all.

That is every move of whole cells, and every kink of the payoff. Each is one sweep over the flat
values: a charge steps up through the levels, and under a daily cap a discharge goes down a
diagonal. Without a cap `maximise` is quicker, but does not say which move won.

Moves, levels and allowances count in grid cells here.
"""

import math

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel
from storagectl.models.merchant.solver.maximise import fill, snap
from storagectl.storage.best_move import TIE
from storagectl.storage.payoff import (
    Plant,
    Rates,
    branch,
    branch_count,
    kinks,
    move_range,
    payoff,
    rates_at,
)


@inner_kernel
def average_under_cap(
    plant: Plant,
    generation: float,
    price: float,
    sizes: Floats,
    weights: Floats,
    support: Floats,
    allowances: Floats,
    continuation: Floats,
    value: Floats,
    spare: Floats,
) -> None:
    """As `average_over_jumps`. `allowances` has the allowance at each place of the values."""
    fill(value, 0.0)
    for jump in range(sizes.size):
        rates = rates_at(plant, price + sizes[jump], support[jump] if support.size else 0.0)
        try_every_move(plant, generation, rates, allowances, continuation, spare, spare[:0])
        for k in range(value.size):
            value[k] += weights[jump] * spare[k]


@inline_kernel
def renew(plant: Plant, count: int, value: Floats) -> None:
    """As a day begins, each of the `count` allowances is worth what the whole day's is."""
    levels = value.size // count
    share = plant.daily_release / plant.capacity * (levels - 1) - (count - 2)
    for level in range(levels):
        row = value[level * count : (level + 1) * count]
        fill(row, row[count - 2] + share * (row[count - 1] - row[count - 2]))


@inner_kernel
def try_every_move(
    plant: Plant,
    generation: float,
    rates: Rates,
    allowances: Floats,
    continuation: Floats,
    best: Floats,
    moves: Floats,
) -> None:
    """Write the maximum to `best`, and unless `moves` is empty, the move in cells that gives it."""
    count = 1 if math.isinf(allowances[-1]) else int(allowances[-1]) + 1
    top = continuation.size // count - 1
    cells_per_mwh = top / plant.capacity
    fill(best, -math.inf)
    fill(moves, 0.0)
    lowest, highest = move_range(plant, generation)
    falls = min(math.floor(snap(-lowest * cells_per_mwh)), top, count - 1 or top)
    rises = min(math.floor(snap(highest * cells_per_mwh)), top)
    for step in range(falls + rises + 1):
        move = float(-step if step <= falls else step - falls)
        gain = payoff(plant, move / cells_per_mwh, generation, rates)
        try_move(best, moves, continuation, allowances, count, move, gain)
    branches = branch_count(generation, rates)
    for index in range(branches):
        tried = 0.0
        for corner in kinks(plant, generation, branch(rates, index, branches)):
            move = snap(corner * cells_per_mwh)
            if move != tried and move != math.floor(move):
                gain = payoff(plant, corner, generation, rates)
                try_move(best, moves, continuation, allowances, count, move, gain)
            tried = move


@inner_kernel
def try_move(
    best: Floats,
    moves: Floats,
    continuation: Floats,
    allowances: Floats,
    count: int,
    move: float,
    gain: float,
) -> None:
    """Offer `move` to every state that has the room, or the energy and the allowance, for it."""
    down, up = math.floor(move), math.ceil(move)
    stride, share, needed = count + (move < 0.0 and count > 1), move - down, float(-down)
    first, stop = max(-down * stride, 0), best.size - max(up, 0) * stride
    if stop <= first:
        return
    window, left, chosen = best[first:], allowances[first:], moves[first:]
    below, above = continuation[first + down * stride :], continuation[first + up * stride :]
    if moves.size == 0:
        for k in range(stop - first):
            total = gain + below[k] + share * (above[k] - below[k])
            window[k] = max(window[k], total if left[k] >= needed else -math.inf)
        return
    for k in range(stop - first):
        total = gain + below[k] + share * (above[k] - below[k])
        # A tie goes to the smaller move.
        tie = math.copysign(TIE * total, abs(chosen[k]) - abs(move))
        wins = (left[k] >= needed) & (total + tie > window[k])
        window[k] = total if wins else window[k]
        chosen[k] = move if wins else chosen[k]
