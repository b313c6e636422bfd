"""The best move from every level of an even grid, at eight prices at once.

The payoff is linear between corners that are the same at every price. The best move is to a corner,
or ends on a level of the grid. Over the levels that one linear piece reaches, that is the maximum
in a sliding window, which van Herk's (1992) method finds in two passes however wide the window is.

Moves and levels count in grid cells here.
"""

import math

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel
from storagectl.lanes import WIDTH, greater, load, multiply_add, spread, store
from storagectl.models.merchant.solver.maximise import snap
from storagectl.storage.payoff import (
    Plant,
    branch,
    branch_count,
    kinks_at_any_price,
    payoff,
    rates_at,
)

MOST_CORNERS = 7


@inner_kernel
def tabulate_payoffs(
    plant: Plant,
    generation: float,
    prices: Floats,
    supports: Floats,
    first: int,
    last: int,
    top: int,
    moves: Floats,
    gains: Floats,
) -> tuple[int, int]:
    """Write the corners' `moves`, and `gains` [branch, corner, node] from node `first` to `last`.

    Returns the numbers of branches and of corners.
    """
    prices, supports, branches, corners = prices[first:last], supports[first:last], 1, 0
    for node in range(prices.size):
        rates = rates_at(plant, prices[node], supports[node])
        branches = max(branches, branch_count(generation, rates))
    for kink in kinks_at_any_price(plant, generation):
        move = min(max(kink, -plant.capacity), plant.capacity)
        cells = snap(move * (top / plant.capacity))
        if corners and snap(cells - moves[corners - 1]) == 0.0:
            continue
        moves[corners] = cells
        for index in range(branches):
            by_node = gains[index, corners, first:last]
            for node in range(prices.size):
                rates = rates_at(plant, prices[node], supports[node])
                own = branch(rates, index, branch_count(generation, rates))
                by_node[node] = payoff(plant, move, generation, own)
        corners += 1
    return branches, corners


@inner_kernel
def maximise_lanes(
    moves: Floats, gains: Floats, node: int, framed: Floats, origin: int, top: int, best: Floats
) -> None:
    """Write the best payoff plus continuation value to `best`, for the eight nodes from `node`.

    The continuation value begins at `origin` in `framed`, which is minus infinity for one grid's
    length before it and three after. `best` has room for two grids.
    """
    for level in range(top + 1):
        store(best, level * WIDTH, spread(-math.inf))
    for index in range(len(gains)):
        for corner in range(moves.size):
            move, gain = moves[corner], load(gains[index, corner], node)
            down, up = math.floor(move), math.ceil(move)
            if down < up:
                share = move - down
                _try_between(framed, origin + down * WIDTH, share, gain, top, best)
            if corner + 1 < moves.size:
                next_move, next_gain = moves[corner + 1], load(gains[index, corner + 1], node)
                slope = (next_gain - gain) * spread(1.0 / (next_move - move))
                width = math.floor(next_move) - up + 1
                gain = multiply_add(slope, spread(up - move), gain)
            else:
                slope, width = spread(0.0), int(moves.size == 1)
            if width > 0:
                _try_window(framed, origin + up * WIDTH, width, gain, slope, top, best)


@inline_kernel
def _try_between(
    framed: Floats, place: int, share: float, gain: Floats, top: int, best: Floats
) -> None:
    """Offer every level a move that ends this `share` of a cell above its `place`."""
    lower, upper = spread(1.0 - share), spread(share)
    for k in range(0, (top + 1) * WIDTH, WIDTH):
        total = multiply_add(lower, load(framed, place + k), gain)
        total = multiply_add(upper, load(framed, place + k + WIDTH), total)
        store(best, k, greater(total, load(best, k)))


@inline_kernel
def _try_window(
    framed: Floats, place: int, width: int, gain: Floats, slope: Floats, top: int, best: Floats
) -> None:
    """Offer every level `width` whole moves. The least ends at its `place`, and earns `gain`.

    The windows of `width` neighbouring levels share one end level. A running maximum upwards from
    it and another downwards cover each window between them.
    """
    reach, last_gain = (width - 1) * WIDTH, multiply_add(slope, spread(width - 1.0), gain)
    for block in range(0, (top + 1) * WIDTH, width * WIDTH):
        upwards = downwards = spread(-math.inf)
        for step in range(0, width * WIDTH, WIDTH):
            k = block + step
            upwards = greater(upwards - slope, load(framed, place + k + reach) + last_gain)
            store(best, k, greater(upwards, load(best, k)))
            k = block + reach - step
            downwards = greater(downwards + slope, load(framed, place + k) + gain)
            store(best, k, greater(downwards, load(best, k)))
