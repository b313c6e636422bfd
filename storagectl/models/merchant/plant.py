"""The spec's store and line in the solver's terms: per step, and above `minimum_mwh`."""

import math
from fractions import Fraction

import numpy as np

from storagectl.clock import HOUR
from storagectl.models.merchant.solver.problem import ChargeBounds
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending, coarse_grid_warnings, plain_plant

# A missed ending costs this many times more than any trade could make. Under uncertainty it has to
# outweigh a small chance of missing, so it is steeper if the grid lets a plan keep clear of it.
_PENALTY, _STEEP_PENALTY = 100.0, 1e7
_MOST_CELLS = 2000


def build_plant(spec: MerchantSpec) -> Plant:
    storage, grid, hours = spec.storage, spec.grid, spec.horizon.step / HOUR
    return plain_plant(storage, hours)._replace(
        retention=(1 - storage.self_discharge_per_hour) ** hours,
        wear_cost=storage.wear_cost_per_mwh,
        export_limit=math.inf if grid.export_mw is None else grid.export_mw * hours,
        import_limit=math.inf if grid.import_mw is None else grid.import_mw * hours,
        line_efficiency=grid.efficiency,
        import_fee=grid.import_fee_per_mwh,
    )


def priced(plant: Plant, shadow_price: float) -> Plant:
    """The plant as a planner sees it who is charged this for each MWh delivered."""
    return plant._replace(wear_cost=plant.wear_cost + shadow_price)


def salvage_price(spec: MerchantSpec) -> float:
    return spec.storage.final if isinstance(spec.storage.final, float) else 0.0


def sure_moves(plant: Plant) -> tuple[float, float]:
    """The rise and fall that are possible in a step whatever the farm generates."""
    bought = plant.import_limit * plant.line_efficiency * plant.charge_efficiency
    sold = plant.export_limit / plant.discharge_efficiency
    return min(plant.max_rise, bought), min(plant.max_fall, sold)


def build_ending(
    spec: MerchantSpec,
    plant: Plant,
    extreme_price: float,
    salvage: float,
    steps_left: int = 0,
    steepness: float = _PENALTY,
    cell: float = 0.0,
) -> Ending:
    """A salvage price, and for `final: initial` a penalty on levels that cannot get back in time.

    Unlike an infinity, a penalty can be interpolated. With `cell`, it spares the whole grid cell.
    """
    if spec.storage.final != "initial":
        corners = np.array([0.0, plant.capacity])
        return Ending(corners, salvage * plant.retention * corners)
    target = min(spec.storage.held_at_start / plant.retention, plant.capacity)
    rise, fall = sure_moves(plant)
    lowest = max(target - steps_left * max(rise - target * (1 - plant.retention), 0.0), 0.0)
    highest = target + steps_left * fall
    if cell:
        lowest, highest = cell * math.floor(lowest / cell), cell * math.ceil(highest / cell)
    # With a third corner, a plan gives the last period levels of its own whatever the target.
    corners = np.array([0.0, lowest, highest, plant.capacity / 2, plant.capacity])
    corners = np.unique(np.minimum(corners, plant.capacity))
    losses = plant.charge_efficiency * plant.line_efficiency
    penalty = steepness * (extreme_price + plant.import_fee + plant.wear_cost + 1) / losses
    miss = np.maximum(np.maximum(lowest - corners, corners - highest), 0.0)
    return Ending(corners, salvage * plant.retention * corners - penalty * miss)


def charge_bounds(
    spec: MerchantSpec, plant: Plant, periods: int, cell: float = 0.0
) -> ChargeBounds:
    """The states of charge from which the ending is sure; with `cell`, those on the grid."""
    bounds = ChargeBounds.none(plant, periods)
    if spec.storage.final != "initial":
        return bounds

    def inwards(low: float, high: float) -> tuple[float, float]:
        low, high = min(max(low, 0.0), plant.capacity), min(high, plant.capacity)
        if cell and (first := math.ceil(low / cell - 1e-9)) <= (last := int(high / cell + 1e-9)):
            return cell * first, cell * last
        return low, high

    (rise, fall), kept = sure_moves(plant), plant.retention
    lowest = highest = target = min(spec.storage.held_at_start / kept, plant.capacity)
    for t in reversed(range(periods)):
        bounds.lowest[t], bounds.highest[t] = lowest, highest
        bounds.lowest_without_buying[t] = max(lowest, target)
        lowest, highest = lowest - rise, highest + fall
        if t < periods - 1:
            lowest, highest = inwards(lowest, highest)
        lowest, highest = inwards(lowest / kept, highest / kept)
    return bounds


def horizon_ending(
    spec: MerchantSpec, plant: Plant, extreme_price: float, levels: int, periods: int
) -> Ending:
    """The ending of a solve, whose penalty must outlast discounting and stay out of the value."""
    steepness = penalty_steepness(spec, plant, levels) / max(spec.step_discount**periods, 1e-30)
    cell = 0.0 if _ending_fits(spec, plant, levels) else plant.capacity / (levels - 1)
    return build_ending(spec, plant, extreme_price, salvage_price(spec), 0, steepness, cell)


def penalty_steepness(spec: MerchantSpec, plant: Plant, levels: int) -> float:
    return _STEEP_PENALTY if _ending_fits(spec, plant, levels) else _PENALTY


def level_count(spec: MerchantSpec, plant: Plant, states: int, cells_a_step: int = 4) -> int:
    """The spec's number of levels, or else one that suits the store and the lattice.

    A step at full power spans at least `cells_a_step`, and a whole number of them if it can. Few
    states make levels cheap, and leave sharper corners in the value, so they get more.
    """
    if spec.solver.levels:
        return spec.solver.levels
    moves = [move for move in (plant.max_rise, sure_moves(plant)[1]) if move > 0]
    steps = plant.capacity / min(moves, default=plant.capacity)
    cells = min(
        max(6000 // states, 12 * cells_a_step, math.ceil(cells_a_step * steps - 1e-9)), _MOST_CELLS
    )
    shares = [move / plant.capacity for move in moves] + [
        spec.storage.held_at_start / plant.capacity
    ]
    unit = 1
    for share in reversed(shares):
        ratio = Fraction(share).limit_denominator(cells)
        if abs(ratio - share) < 1e-9 and math.lcm(unit, ratio.denominator) <= min(
            2 * cells, _MOST_CELLS
        ):
            unit = math.lcm(unit, ratio.denominator)
    return unit * min(math.ceil(cells / unit), _MOST_CELLS // unit) + 1


def grid_warnings(spec: MerchantSpec, plant: Plant, levels: int) -> list[str]:
    cell = plant.capacity / (levels - 1)
    if coarse := coarse_grid_warnings(cell, plant.max_rise, sure_moves(plant)[1]):
        return coarse
    if spec.storage.final == "initial" and not _ending_fits(spec, plant, levels):
        problem = "initial_mwh is off the grid and the store cannot count on returning to it"
        return [f"{problem}, so the value is rough. Raise solver.levels, or put it on the grid."]
    return []


def _ending_fits(spec: MerchantSpec, plant: Plant, levels: int) -> bool:
    """Whether a plan can stay on grid levels from which it surely ends at the initial one."""
    cell, start, (rise, fall) = (
        plant.capacity / (levels - 1),
        spec.storage.held_at_start,
        sure_moves(plant),
    )
    loss = start * (1 - plant.retention)
    on_grid = abs(start / cell - round(start / cell)) < 1e-9
    return (on_grid and not loss) or min(rise - loss, fall) >= 2 * cell
