"""The merchant model's tables that are derived from a value function or a dispatch."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.models.merchant.dispatch import Observations, State, choose_moves
from storagectl.models.merchant.policies.optimal import optimal
from storagectl.models.merchant.solver.bellman import values_at
from storagectl.models.merchant.solver.chains import nearest_jumps
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueFunction
from storagectl.storage.store import draws_for

_LEVELS, _REGION_LEVELS, _MOST_PRICES, _REGION_PERIODS = 21, 201, 50, 3


def policy_table(
    problem: Problem, value_function: ValueFunction, minimum_mwh: float
) -> pd.DataFrame:
    """The action in the opening periods, by price and state of charge, at the median generation."""
    plant, hours = problem.plant, problem.grid.step_hours
    table = pd.concat(_actions(problem, value_function, _LEVELS, np.zeros(1)), ignore_index=True)
    draw_mw = draws_for(plant, table.pop("move").to_numpy()) / hours
    table["level_mwh"] += minimum_mwh
    return table.assign(charge_mw=np.maximum(draw_mw, 0.0), discharge_mw=np.maximum(-draw_mw, 0.0))


def region_table(
    problem: Problem, value_function: ValueFunction, minimum_mwh: float
) -> pd.DataFrame:
    """For a store that fills in a step: the levels at which it empties, holds or fills."""
    actions = _actions(problem, value_function, _REGION_LEVELS, problem.arrays.jump_sizes)
    table = pd.concat((frame for frame, _ in zip(actions, range(_REGION_PERIODS), strict=False)))
    level, top = table["level_mwh"].to_numpy(), problem.plant.capacity
    ends = [np.isclose(level + table["move"], end, atol=1e-9 * top) for end in (0.0, top, level)]
    action = np.select([*ends, table["move"] > 0], ["empty", "fill", "hold", "charge"], "discharge")
    # At either end, holding is the same as emptying or filling. It takes its neighbour's name.
    for end, step in ((0.0, 1), (top, -1)):
        rows = np.flatnonzero((level == end) & ends[2])
        action[rows] = np.where(action[rows + step] == "hold", "hold", action[rows])
    region = np.cumsum((level == 0) | (action != np.roll(action, 1)))
    table = table.assign(action=action, level_mwh=level + minimum_mwh).groupby(region)
    firsts = table[["time", "price", "generation_mw", "action"]].first()
    levels = table["level_mwh"]
    return firsts.assign(from_mwh=levels.min(), to_mwh=levels.max()).reset_index(drop=True)


def value_table(
    problem: Problem, value_function: ValueFunction, minimum_mwh: float
) -> pd.DataFrame:
    """The expected value of starting the horizon at each of some levels."""
    block, levels = value_function.opening[0], _some_levels(problem, _LEVELS)
    values = values_at(
        problem.plant, problem.arrays, 0, levels, block.levels, block.continuation[0]
    )
    expected = np.einsum("i,j,ijk->k", problem.price.initial, problem.generation.initial, values)
    return pd.DataFrame({"level_mwh": levels + minimum_mwh, "value": expected})


def _some_levels(problem: Problem, count: int) -> Floats:
    plant = problem.plant
    return np.unique(
        np.linspace(0.0, plant.capacity * bool(plant.max_rise or plant.max_fall), count)
    )


def _some(count: int) -> Ints:
    return np.unique(np.linspace(0, count - 1, _MOST_PRICES).round().astype(np.int64))


def _actions(
    problem: Problem, value_function: ValueFunction, count: int, jumps: Floats
) -> Iterator[pd.DataFrame]:
    """For each opening period, the move at some prices and levels."""
    generation, arrays, grid = problem.generation, problem.arrays, problem.grid
    nodes, levels, policy = (
        _some(problem.price.nodes),
        _some_levels(problem, count),
        optimal(problem),
    )
    jumps = jumps[_some(jumps.size)]
    node, level = nodes.repeat(jumps.size * levels.size), np.tile(levels, nodes.size * jumps.size)
    jump = np.tile(jumps.repeat(levels.size), nodes.size)
    for block in value_function.opening:
        for t, alone in zip(block.periods, block.pieces(1), strict=True):
            order = np.argsort(generation.values[t], kind="stable")
            wind = order[np.searchsorted(np.cumsum(generation.marginals[t, order]), 0.5)]
            price = problem.price.shifted(arrays.prices[t, node], arrays.shifts[t, wind]) + jump
            offered = arrays.generation[t, wind]
            seen = Observations.of(problem.terms[t : t + 1], price[None], offered, node, wind)
            if arrays.support.size and problem.price.unseen:
                column = min(wind, arrays.support.shape[2] - 1)
                seen.known_support[0] = arrays.support[t, node, column, nearest_jumps(arrays, jump)]
            state = State.starting(problem.plant, level)
            frame = {
                "time": grid.start + t * grid.step,
                "price": price,
                "generation_mw": generation.values[t, wind],
                "level_mwh": level,
                "move": choose_moves(problem.plant, policy, alone, seen, state)[0],
            }
            yield pd.DataFrame(frame)
