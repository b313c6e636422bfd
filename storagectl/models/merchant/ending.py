"""How a horizon ends: with a salvage price, or at a state of charge that the store must reach."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.models.merchant.solver.problem import ChargeBounds
from storagectl.spec.storage import Storage
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending
from storagectl.storage.terms import Terms, support_per_mwh

# A missed ending costs this many times more than any trade could make. Under uncertainty it has to
# outweigh a small chance of missing, so it is steeper if the grid lets a plan keep clear of it.
_PENALTY, _STEEP_PENALTY = 100.0, 1e7
# A store that cannot buy saves up for this many days, or this many times its time to fill.
_SAVING_DAYS, _SAVING_FILLS = 30, 50


def sure_moves(plant: Plant, terms: Terms) -> tuple[Floats, Floats]:
    """The rise and fall that are possible in each period, whatever the farm generates."""
    bought = terms["import_limit"] * plant.line_efficiency * plant.charge_efficiency
    sold = terms["export_limit"] / plant.discharge_efficiency
    return np.minimum(terms["max_rise"], bought), np.minimum(terms["max_fall"], sold)


def most_at_stake(plant: Plant, terms: Terms, extreme_price: float) -> float:
    """More than any trade could make or lose on one stored MWh."""
    prices = np.tile([-extreme_price, 0.0, extreme_price], (len(terms), 1))
    support = float(np.abs(support_per_mwh(terms, prices)).max())
    costs = plant.import_fee + plant.export_fee + plant.wear_cost + 1
    return (extreme_price + support + costs) / (plant.charge_efficiency * plant.line_efficiency)


def exact_ending(storage: Storage, plant: Plant, stake: float) -> Ending:
    """The ending for foresight, which has no grid."""
    if (target := final_target(storage, plant)) is None:
        return salvaged(plant, storage.salvage_price)
    return _penalised(plant, 0.0, target, target, _PENALTY * stake)


def leftover_value(plant: Plant, terms: Terms, price: float) -> float:
    """What a MWh that a plan leaves in the store would fetch at this price, after its costs."""
    sold_for = price - float(terms["export_fee"].mean())
    return max(sold_for * plant.line_efficiency - plant.wear_cost, 0.0) * plant.discharge_efficiency


def salvaged(plant: Plant, price: float) -> Ending:
    corners = np.array([0.0, plant.capacity])
    return Ending(corners, price * plant.retention * corners)


def final_target(storage: Storage, plant: Plant) -> float | None:
    """The level at which the last move must end, before self-discharge."""
    held = storage.held_at_end
    return None if held is None else min(held / plant.retention, plant.capacity)


def missed_levels(
    storage: Storage, plant: Plant, totals: dict[str, Any], missing: Mask
) -> list[str]:
    """Warnings of the runs that end where they should not. Those get no share of foresight."""
    target = final_target(storage, plant)
    ends = {name: run["final_level_mwh"] - storage.minimum_mwh for name, run in totals.items()}
    missed = [
        name
        for name, end in ends.items()
        if (-end if target is None else abs(end - plant.retention * target)) > 1e-5 * plant.capacity
    ]
    for name in totals.keys() - {"foresight"}:
        if {name, "foresight"} & set(missed):
            totals[name]["share_of_foresight"] = None
    cause = "If data are missing at the end, end the backtest earlier."
    if not missing.any():
        cause = "It left too little time, supply or allowance of cycles to get there."
    return [
        f"{name} ended at {totals[name]['final_level_mwh']:.6g} MWh, not where the spec asks, "
        f"so there is no share of foresight. {cause}"
        for name in missed
    ]


class Approach:
    """The way to the ending, through the periods of `terms`, on a grid of `levels`.

    A final state of charge is a penalty on any other, since an infinity cannot be interpolated.
    """

    def __init__(self, storage: Storage, plant: Plant, terms: Terms, levels: int) -> None:
        self.storage, self.plant, self.terms = storage, plant, terms
        self.target, self.cell = final_target(storage, plant), plant.capacity / (levels - 1)
        # The levels of the grid from which the ending is sure.
        self.grid_bounds, on_grid = self._bounds(self.cell)
        # Whether a plan can keep clear of the penalty. Bounds know nothing of a daily cap.
        self.is_sure = self.target is None or (on_grid and math.isinf(plant.daily_release))

    @classmethod
    def without_grid(cls, storage: Storage, plant: Plant, terms: Terms) -> "Approach":
        """For plans on certain prices, which have no small chance of a miss to outweigh."""
        approach = cls(storage, plant, terms, 2)
        approach.is_sure = False
        return approach

    @cached_property
    def bounds(self) -> ChargeBounds:
        """All the states of charge from which the ending is sure. Only a backtest needs them."""
        return self._bounds(0.0)[0]

    @property
    def spares_a_cell(self) -> bool:
        """Whether a solve lets the store end anywhere in the target's cell, since it must."""
        if self.target is None or self.is_sure:
            return False
        on_grid = abs(self.target / self.cell - round(self.target / self.cell)) < 1e-9
        last_moves = sure_moves(self.plant, self.terms[-1:])
        return not on_grid and float(np.sum(last_moves)) < self.cell

    def horizon_ending(self, stake: float) -> Ending:
        """For a solve."""
        if self.target is None:
            return salvaged(self.plant, self.storage.salvage_price)
        lowest = highest = self.target
        if self.spares_a_cell:
            cells = self.target / self.cell
            lowest, highest = self.cell * math.floor(cells), self.cell * math.ceil(cells)
        return _penalised(self.plant, 0.0, lowest, highest, self._penalty(stake))

    def plan_ending(self, stop: int, salvage: float, stake: float) -> Ending:
        """For a plan that runs out at period `stop`, and values what is left at `salvage`."""
        if self.target is None:
            return salvaged(self.plant, salvage)
        lowest, highest = self.bounds.lowest[stop - 1], self.bounds.highest[stop - 1]
        days_left = np.count_nonzero(self.terms["new_day"][stop:])
        if math.isfinite(self.plant.daily_release):
            highest = min(highest, self.target + days_left * self.plant.daily_release)
        return _penalised(self.plant, salvage, lowest, highest, self._penalty(stake))

    def _penalty(self, stake: float) -> float:
        return stake * (_STEEP_PENALTY if self.is_sure else _PENALTY)

    def _saving_begins(self) -> int:
        """When a store that needs its farm to reach the target starts to keep what it gets."""
        fill = self.plant.capacity / (self.plant.max_rise or 1e-300)
        days = np.flatnonzero(self.terms["new_day"])[-_SAVING_DAYS:]
        return int(max(min(days[0], len(self.terms) - _SAVING_FILLS * fill), 0))

    def _bounds(self, cell: float) -> tuple[ChargeBounds, bool]:
        """With a `cell`, also whether a plan can stay within them from the start, on the grid."""
        plant, periods, start = self.plant, len(self.terms), self.storage.held_at_start
        bounds, on_grid = ChargeBounds.none(plant, periods), True
        if self.target is None:
            return bounds, on_grid

        def inwards(low: float, high: float) -> tuple[float, float]:
            nonlocal on_grid
            low, high = min(max(low, 0.0), plant.capacity), min(high, plant.capacity)
            if not cell:
                return low, high
            first, last = math.ceil(low / cell - 1e-9), int(high / cell + 1e-9)
            on_grid &= first <= last
            return (cell * first, cell * last) if first <= last else (low, high)

        rises, falls = (moves.tolist() for moves in sure_moves(plant, self.terms))
        kept, lowest, highest = plant.retention, self.target, self.target
        for t in reversed(range(periods)):
            bounds.lowest[t], bounds.highest[t] = lowest, highest
            lowest, highest = lowest - rises[t], highest + falls[t]
            if t == 0:
                break
            if t < periods - 1:
                lowest, highest = inwards(lowest, highest)
            lowest, highest = inwards(lowest / kept, highest / kept)
        if start < (self.storage.held_at_end or 0.0) and not any(rises):
            bounds.lowest[: self._saving_begins()] = 0.0
        bounds.lowest_without_buying[:] = np.maximum(bounds.lowest, min(self.target, start / kept))
        slack = 1e-9 * plant.capacity
        return bounds, on_grid and lowest - slack <= start <= highest + slack


def _penalised(
    plant: Plant, salvage: float, lowest: float, highest: float, penalty: float
) -> Ending:
    # With a third corner, a plan gives the last period levels of its own whatever the target.
    corners = np.array([0.0, lowest, highest, plant.capacity / 2, plant.capacity])
    corners = np.unique(np.minimum(corners, plant.capacity))
    miss = np.maximum(np.maximum(lowest - corners, corners - highest), 0.0)
    return Ending(corners, salvage * plant.retention * corners - penalty * miss)
