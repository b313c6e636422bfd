"""Running the plant: choosing moves from a plan, and the flows and cash that follow."""

import math
from typing import NamedTuple, Self

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel, kernel, parallel_kernel, prange, threads
from storagectl.models.merchant.payoff import Plant, best_export, best_move, draw_for, settle
from storagectl.models.merchant.plan import Block

_PATHS_A_TASK = 32


class Observations(NamedTuple):
    """What happens, [period, path]. Where `known_price` is NaN the plant idles."""

    known_price: Floats  # what the operator expects when acting
    price: Floats  # what is paid
    generation: Floats  # MWh
    price_position: Floats  # a node of the plan's chain, or a fraction between two
    generation_position: Floats

    def part(self, periods: range) -> Self:
        return self._make(array[periods.start : periods.stop] for array in self)


class Flows(NamedTuple):
    """MWh and cash, [period, path]."""

    draw: Floats  # at the store's meter; negative when it delivers
    export: Floats  # at the plant's end of the line; negative when it imports
    curtailed: Floats
    cash: Floats


def choose_moves(plant: Plant, block: Block, seen: Observations, level: Floats) -> Floats:
    """The best move in each period of `seen`. Each path's `level` is carried along, in place."""
    moves = np.zeros(seen.price.shape)
    with threads(None if level.size > _PATHS_A_TASK else 1):
        _choose(
            plant, block.levels, block.worth, seen.known_price, seen.generation,
            seen.price_position, seen.generation_position, level, moves,
        )  # fmt: skip
    return moves


def flows(plant: Plant, moves: Floats, seen: Observations) -> Flows:
    """What the moves come to, when the farm is curtailed by the price that was expected."""
    return Flows(*_flows(plant, moves, seen.known_price, seen.price, seen.generation))


@inline_kernel
def next_level(plant: Plant, level: float, move: float) -> float:
    return plant.retention * min(max(level + move, 0.0), plant.capacity)


@kernel
def levels_after(plant: Plant, level: float, moves: Floats) -> Floats:
    levels = np.empty(moves.size)
    for t in range(moves.size):
        levels[t] = level = next_level(plant, level, moves[t])
    return levels


@parallel_kernel
def _choose(
    plant: Plant,
    levels: Floats,
    worth: Floats,
    known_price: Floats,
    generation: Floats,
    price_position: Floats,
    generation_position: Floats,
    level: Floats,
    moves: Floats,
) -> None:
    steps, paths = moves.shape
    tasks = -(-paths // _PATHS_A_TASK)
    spare = np.empty((tasks, levels.size))
    for task in prange(tasks):
        for t in range(steps):
            for path in range(task * _PATHS_A_TASK, min((task + 1) * _PATHS_A_TASK, paths)):
                price, offered = known_price[t, path], generation[t, path]
                if not math.isnan(price):
                    here = _worth_at(
                        worth[t], price_position[t, path], generation_position[t, path], spare[task]
                    )
                    moves[t, path] = best_move(plant, level[path], offered, price, levels, here)[0]
                level[path] = next_level(plant, level[path], moves[t, path])


@inner_kernel
def _worth_at(worth: Floats, row: float, column: float, spare: Floats) -> Floats:
    """The worth at a position on the two chains, linear between their nodes."""
    i, j, next_i, next_j = int(row), int(column), math.ceil(row), math.ceil(column)
    if i == next_i and j == next_j:
        return worth[i, j]
    down, across = row - i, column - j
    for k in range(spare.size):
        near = worth[i, j, k] + across * (worth[i, next_j, k] - worth[i, j, k])
        far = worth[next_i, j, k] + across * (worth[next_i, next_j, k] - worth[next_i, j, k])
        spare[k] = near + down * (far - near)
    return spare


@kernel
def _flows(
    plant: Plant, moves: Floats, known_price: Floats, price: Floats, generation: Floats
) -> Floats:
    steps, paths = moves.shape
    out = np.zeros((4, steps, paths))
    for t in range(steps):
        for path in range(paths):
            expected, offered = known_price[t, path], generation[t, path]
            if math.isnan(expected):
                out[2, t, path] = 0.0 if math.isnan(offered) else offered
                continue
            out[0, t, path] = draw = draw_for(plant, moves[t, path])
            out[1, t, path] = export = best_export(plant, draw, offered, expected)
            out[2, t, path] = min(max(offered - draw - export, 0.0), offered)
            out[3, t, path] = settle(plant, draw, export, price[t, path])
    return out
