"""The grid of a value function under a daily cap on cycles.

The *allowance* is the energy that the store may still release today. It is a second state, on a
grid with the same cell as the state of charge. A charge moves along one axis, and a discharge down
a diagonal, so the value is taken to be linear on the triangles that those lines make.

Values are kept flat: all the allowances of the lowest level come first. With no cap there is one
allowance, which is infinite.
"""

import math

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel
from storagectl.storage.payoff import Plant


def allowance_count(plant: Plant, level_count: int) -> int:
    """The last lies at the day's whole allowance, or less than a cell above it."""
    if math.isinf(plant.daily_release):
        return 1
    return max(math.ceil(plant.daily_release / plant.capacity * (level_count - 1) - 1e-9), 1) + 1


def grid_states(plant: Plant, levels: Floats) -> tuple[Floats, Floats]:
    """The level and the allowance at each place of a flat value."""
    count = allowance_count(plant, levels.size)
    allowances = levels[1] * np.arange(count) if count > 1 else np.array([math.inf])
    return levels.repeat(count), np.tile(allowances, levels.size)


def place_count(plant: Plant, level_count: int) -> int:
    """How many values a grid of so many levels holds, with the allowances of each."""
    return level_count * allowance_count(plant, level_count)


def allowance_cells(count: int, places: int) -> Floats | None:
    """The allowance at each place, in cells. With None, kernels compile without the daily cap."""
    return np.arange(places, dtype=np.float64) % count if count > 1 else None


def at_allowance(levels: Floats, values: Floats, allowance: float) -> Floats:
    """Flat values [..., place] as values [..., level], with this much allowance left."""
    by_level = values.reshape(*values.shape[:-1], levels.size, -1)
    if (count := by_level.shape[-1]) == 1:
        return values
    position = min(allowance / levels[1], count - 1)
    below = min(int(position), count - 2)
    lower, upper = by_level[..., below], by_level[..., below + 1]
    return lower + (position - below) * (upper - lower)


@inline_kernel
def triangle(
    level_count: int, count: int, level: float, allowance: float
) -> tuple[tuple[int, int, int], tuple[float, float, float]]:
    """The three places around a state that is given in cells, and their weights."""
    level, allowance = min(max(level, 0.0), level_count - 1), min(max(allowance, 0.0), count - 1)
    row, column = min(int(level), level_count - 2), min(int(allowance), count - 2)
    up, across, first = level - row, allowance - column, row * count + column
    places = first, first + (count if up > across else 1), first + count + 1
    return places, (1.0 - max(up, across), abs(up - across), min(up, across))


@inline_kernel
def value_at(levels: Floats, values: Floats, level: float, allowance: float) -> float:
    count, cell = values.size // levels.size, levels[1]
    (a, b, c), (_, middle, last) = triangle(levels.size, count, level / cell, allowance / cell)
    return float(values[a] + middle * (values[b] - values[a]) + last * (values[c] - values[a]))
