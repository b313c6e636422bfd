"""The best move from every level and allowance at once, for a payoff that is given as a table.

A table has two rows. The first holds moves in MWh, ascending, and the second the payoff of each,
which is linear between them. The last column instead holds the lowest and the highest move that is
permitted, and both are among the others. A store that can make no such move comes as near as it
can.

Moves, levels and allowances count in grid cells here.
"""

import math

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel
from storagectl.models.merchant.solver.every_move import try_move
from storagectl.models.merchant.solver.maximise import fill, snap
from storagectl.storage.payoff import Plant


@inner_kernel
def maximise_table(
    plant: Plant, table: Floats, allowances: Floats, continuation: Floats, best: Floats
) -> None:
    """Write the maximum to `best`. `allowances` has the allowance at each place of the values."""
    count = 1 if math.isinf(allowances[-1]) else int(allowances[-1]) + 1
    top = continuation.size // count - 1
    cells_per_mwh, moves, gains = top / plant.capacity, table[0, :-1], table[1, :-1]
    lowest, highest = table[0, -1], table[1, -1]
    fill(best, -math.inf)
    tried = math.nan
    for k in range(moves.size):
        corner = snap(moves[k] * cells_per_mwh)
        if corner == tried or not lowest <= moves[k] <= highest:
            continue
        try_move(best, best[:0], continuation, allowances, count, corner, gains[k])
        if not math.isnan(tried):
            slope = (gains[k] - gains[k - 1]) / (corner - tried)
            for whole in range(math.floor(tried) + 1, math.ceil(corner)):
                gain = gains[k] + slope * (whole - corner)
                try_move(best, best[:0], continuation, allowances, count, float(whole), gain)
        tried = corner
    for place in range(best.size if lowest > 0.0 or highest < 0.0 else 0):
        if best[place] == -math.inf:
            level = place // count
            move = top - level if lowest > 0.0 else -int(min(level, allowances[place]))
            stride = count + (move < 0 and count > 1)
            gain = _gain_at(moves, gains, move / cells_per_mwh)
            best[place] = gain + continuation[place + move * stride]


@inline_kernel
def _gain_at(moves: Floats, gains: Floats, move: float) -> float:
    if move <= moves[0]:
        return float(gains[0])
    for k in range(1, moves.size):
        if move <= moves[k]:
            share = (moves[k] - move) / (moves[k] - moves[k - 1])
            return float(gains[k] + share * (gains[k - 1] - gains[k]))
    return float(gains[-1])
