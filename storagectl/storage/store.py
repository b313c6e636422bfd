"""A store in the solvers' terms: per step, and above the minimum state of charge."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, kernel
from storagectl.spec.storage import Store
from storagectl.storage.payoff import Plant


class Efficiencies(Protocol):
    @property
    def charge_efficiency(self) -> float: ...
    @property
    def discharge_efficiency(self) -> float: ...


@dataclass(frozen=True)
class Ending:
    """The terminal value of stored energy: linear between `levels`, before self-discharge."""

    levels: Floats
    values: Floats

    @classmethod
    def worthless(cls, plant: Plant) -> "Ending":
        return cls(np.array([0.0, plant.capacity]), np.zeros(2))


def plain_plant(storage: Store, hours: float) -> Plant:
    """With no wear and no self-discharge, on a perfect line."""
    usable = storage.energy_mwh - storage.minimum_mwh
    max_rise, max_fall = (min(rate * hours, usable) for rate in storage.level_rates())
    # Kernels divide by the capacity. A store of no size is one that cannot move.
    return Plant(usable or 1.0, max_rise, max_fall, *storage.efficiencies)


def draws_for(plant: Efficiencies, moves: Floats) -> Floats:
    """What each move takes at the store's meter; negative when the store delivers."""
    return moves * np.where(moves > 0, 1 / plant.charge_efficiency, plant.discharge_efficiency)


@inline_kernel
def next_level(plant: Plant, level: float, move: float) -> float:
    """A store that is still below its minimum loses nothing to self-discharge."""
    if level < 0.0 and level + move < 0.0:
        return level + move
    return plant.retention * min(max(level + move, 0.0), plant.capacity)


@kernel
def levels_after(plant: Plant, level: float, moves: Floats) -> Floats:
    levels = np.empty(moves.size)
    for t in range(moves.size):
        levels[t] = level = next_level(plant, level, moves[t])
    return levels


def coarse_grid_warnings(cell: float, *moves: float) -> list[str]:
    """For a grid whose cells are more MWh than one of a store's largest `moves`."""
    warning = (
        "A step at full power moves the state of charge less than one grid cell, so the value is "
        "only rough. Raise solver.levels."
    )
    return [warning] * any(0 < move < cell * (1 - 1e-6) for move in moves)
