"""Running a battery by its continuation values, on simulated or observed prices."""

import math
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import inline_kernel, inner_kernel, kernel
from storagectl.models.ageing.grid import AgeGrid

_POINTS = 4001


class Physics(NamedTuple):
    """Curves are tabulated evenly from the largest fall, through no move, to the largest rise."""

    sold: Floats
    damage: Floats
    ages_per_damage: Floats  # [age]
    fade: Floats  # [age]
    room: Floats  # [age], MWh
    max_fall: float
    max_rise: float
    cell: float
    retention: float
    retired: int  # the last age


def physics(grid: AgeGrid, on_grid: bool) -> Physics:
    """`on_grid`, an age's capacity is rounded to the grid, as in the solver."""
    battery, tables, shares = grid.battery, grid.tables, np.linspace(-1, 1, _POINTS)
    fall, rise = -tables.moves[0], tables.moves[-1]
    moves = shares * np.where(shares > 0, rise, fall)
    room = grid.cell * tables.tops if on_grid else battery.energy * grid.capacities
    return Physics(
        battery.sold(moves), battery.damage(moves), grid.ages_per_damage, tables.fade, room,
        fall, rise, grid.cell, battery.retention, grid.capacities.size - 1,
    )  # fmt: skip


@kernel
def operate(
    believed: Physics,
    real: Physics,
    continuation: Floats,
    nodes: Ints,
    prices: Floats,
    lots: Floats,
    states: Floats,
) -> Floats:
    """The energy sold, and the state of charge and age after it: [period, path, 3].

    `states` [path, level or age] move on in place. Where a price is NaN the battery idles. With
    `lots` [period, path, 2], states are rounded at random to the grid, as in the solver.
    """
    out = np.zeros((*prices.shape, 3))
    for t in range(len(prices)):
        for path in range(len(states)):
            level, age, move = states[path, 0], states[path, 1], 0.0
            if not math.isnan(prices[t, path]):
                later = continuation[t, nodes[t, path]]
                move = _best_move(believed, later, level, age, _room(real, age), prices[t, path])
            aged = _curve(real, real.damage, move) * real.ages_per_damage[int(age)]
            age = min(age + aged + real.fade[int(age)], real.retired)
            level = real.retention * max(level + move, 0.0)
            if len(lots):
                level = real.cell * math.floor(level / real.cell + lots[t, path, 0])
                age = math.floor(age + lots[t, path, 1])
            states[path, 0] = out[t, path, 1] = min(level, _room(real, age))
            states[path, 1] = out[t, path, 2] = age
            out[t, path, 0] = _curve(real, real.sold, move)
    return out


@inner_kernel
def _best_move(
    believed: Physics, continuation: Floats, level: float, age: float, room: float, price: float
) -> float:
    """Of idling, the limits, and each grid level between them."""
    lowest, highest = max(level - believed.max_fall, 0.0), min(level + believed.max_rise, room)
    best, best_total = 0.0, _total(believed, continuation, level, age, 0.0, price)
    best_total += 1e-12 * abs(best_total)
    for index in range(int(lowest / believed.cell), math.ceil(highest / believed.cell) + 1):
        move = min(max(index * believed.cell, lowest), highest) - level
        total = _total(believed, continuation, level, age, move, price)
        if total > best_total:
            best, best_total = move, total
    return best


@inline_kernel
def _total(
    believed: Physics, continuation: Floats, level: float, age: float, move: float, price: float
) -> float:
    row = min(max((level + move) / believed.cell, 0.0), len(continuation) - 1)
    age += _curve(believed, believed.damage, move) * believed.ages_per_damage[int(age)]
    age = min(age, believed.retired)
    low, high = _at(continuation[int(row)], age), _at(continuation[math.ceil(row)], age)
    return price * _curve(believed, believed.sold, move) + low + (row - int(row)) * (high - low)


@inline_kernel
def _curve(battery: Physics, table: Floats, move: float) -> float:
    if move == 0.0:
        return 0.0
    share = move / (battery.max_rise if move > 0.0 else battery.max_fall)
    return _at(table, (min(max(share, -1.0), 1.0) + 1.0) * (table.size // 2))


@inline_kernel
def _room(battery: Physics, age: float) -> float:
    return _at(battery.room, age) if age < battery.retired else 0.0


@inline_kernel
def _at(table: Floats, position: float) -> float:
    low, high = table[int(position)], table[math.ceil(position)]
    return float(low + (position - int(position)) * (high - low))
