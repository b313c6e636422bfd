"""How many levels the grid of the state of charge gets."""

import math
from fractions import Fraction

from storagectl.models.merchant.spec import MerchantSpec
from storagectl.storage.payoff import Plant
from storagectl.storage.rules import Rules
from storagectl.storage.store import coarse_grid_warnings

_MOST_CELLS = 2000
# A store that takes more steps than this to fill gets a finer grid, as far as the work allows.
_SLOW, _CELLS_A_SLOW_STEP, _MOST_SLOW_CELLS = 100, 16, 50_000
# Of periods times states times cells, and under a daily cap times allowances and moves as well.
_WORK, _CAPPED_WORK = 4e8, 4e9
_LEAST_CAPPED_CELLS, _MOST_CAPPED_CELLS = 8, 120


def level_count(
    spec: MerchantSpec, rules: Rules, states: int, periods: int, cells_a_step: int = 4
) -> int:
    """The spec's number of levels, or else one that suits the store and the lattice.

    A step at full power spans at least `cells_a_step`, and a whole number of them if it can. Few
    states make levels cheap, and leave sharper corners in the value, so they get more.
    """
    if spec.solver.levels:
        return spec.solver.levels
    plant = rules.plant
    shares = [move / plant.capacity for move in full_moves(plant) if move > 0]
    steps, most = 1 / min(shares, default=1.0), _MOST_CELLS
    if math.isfinite(plant.daily_release):
        cycles = plant.daily_release / plant.capacity
        moves = min(sum(shares), 2.0) + 0.25
        affordable = int((_CAPPED_WORK / (periods * states * cycles * moves)) ** (1 / 3))
        cells = max(min(affordable, _MOST_CAPPED_CELLS), _LEAST_CAPPED_CELLS, math.ceil(2 * steps))
        shares.insert(0, cycles)
    else:
        cells = max(6000 // states, 12 * cells_a_step, math.ceil(cells_a_step * steps - 1e-9))
        if steps > _SLOW:
            affordable = min(int(_WORK / (periods * states)), _MOST_SLOW_CELLS)
            finer = min(math.ceil(_CELLS_A_SLOW_STEP * steps), affordable)
            most, cells = max(most, finer), max(cells, finer)
    storage, cells = spec.storage, min(cells, most)
    ends = storage.held_at_start, storage.held_at_end or 0.0
    shares += [level / plant.capacity for level in ends if level > 0]
    # Under limits that vary most moves miss the grid anyway, so few more cells are worth having.
    unit = _unit(shares, cells, min(cells + cells // 4 if rules.limits_vary else 2 * cells, most))
    return unit * min(math.ceil(cells / unit), most // unit) + 1


def grid_warnings(spec: MerchantSpec, plant: Plant, levels: int) -> list[str]:
    cell, moves = plant.capacity / (levels - 1), full_moves(plant)
    if coarse := coarse_grid_warnings(cell, *moves):
        return coarse
    spans = [move / cell for move in moves if abs(move / cell - round(move / cell)) > 1e-6]
    if levels > _MOST_CELLS / 2 and not spec.solver.levels and min(spans, default=2) < 2:
        problem = "The store is so slow that a step at full power spans under two grid cells"
        return [f"{problem}, so the value may be a few percent low. Raise solver.levels."]
    return []


def full_moves(plant: Plant) -> tuple[float, float]:
    """The largest rise, and the largest fall that the line can take."""
    return plant.max_rise, min(plant.max_fall, plant.export_limit / plant.discharge_efficiency)


def _unit(shares: list[float], cells: int, most: int) -> int:
    """A number of cells that makes whole as many `shares` of the store as it can, last first."""
    unit = 1
    for share in reversed(shares):
        ratio = Fraction(share).limit_denominator(cells)
        common = math.lcm(unit, ratio.denominator)
        if abs(ratio - share) < 1e-9 and common <= most:
            unit = common
    return unit
