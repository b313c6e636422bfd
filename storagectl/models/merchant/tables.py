"""The merchant model's tables that are derived from a plan or a dispatch."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.models.merchant.bellman import values_at
from storagectl.models.merchant.operate import Observations, choose_moves
from storagectl.models.merchant.plan import Block, Plan
from storagectl.models.merchant.policies import optimal
from storagectl.models.merchant.problem import Problem

_LEVELS, _REGION_LEVELS, _MOST_PRICES, _REGION_PERIODS = 21, 201, 50, 3


def policy_table(problem: Problem, plan: Plan, minimum_mwh: float) -> pd.DataFrame:
    """The action in the plan's opening periods, by price and level, at the median generation."""
    plant, hours = problem.plant, problem.grid.step_hours
    table = pd.concat(_actions(problem, plan, _LEVELS, np.zeros(1)), ignore_index=True)
    move = table.pop("move")
    table["level_mwh"] += minimum_mwh
    table["charge_mw"] = move.clip(lower=0.0) / plant.charge_efficiency / hours
    table["discharge_mw"] = (-move).clip(lower=0.0) * plant.discharge_efficiency / hours
    return table


def region_table(problem: Problem, plan: Plan, minimum_mwh: float) -> pd.DataFrame:
    """For a store that fills in a step: the levels at which it empties, holds or fills."""
    actions = _actions(problem, plan, _REGION_LEVELS, problem.market.jump_sizes)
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


def value_table(problem: Problem, plan: Plan, minimum_mwh: float) -> pd.DataFrame:
    """The expected value of starting the horizon at each of some levels."""
    block, levels = plan.opening[0], _some_levels(problem, _LEVELS)
    values = values_at(problem.plant, problem.market, 0, levels, block.levels, block.worth[0])
    expected = np.einsum("i,j,ijk->k", problem.price.initial, problem.generation.initial, values)
    return pd.DataFrame({"level_mwh": levels + minimum_mwh, "value": expected})


def _some_levels(problem: Problem, count: int) -> Floats:
    plant = problem.plant
    return np.unique(
        np.linspace(0.0, plant.capacity * bool(plant.max_rise or plant.max_fall), count)
    )


def _some(count: int) -> Ints:
    return np.unique(np.linspace(0, count - 1, _MOST_PRICES).round().astype(np.int64))


def _actions(problem: Problem, plan: Plan, count: int, jumps: Floats) -> Iterator[pd.DataFrame]:
    """For each opening period, the move at some prices and levels."""
    generation, market, grid = problem.generation, problem.market, problem.grid
    nodes, levels, policy = (
        _some(problem.price.nodes),
        _some_levels(problem, count),
        optimal(problem),
    )
    jumps = jumps[_some(jumps.size)]
    node, level = nodes.repeat(jumps.size * levels.size), np.tile(levels, nodes.size * jumps.size)
    jump, ones = np.tile(jumps.repeat(levels.size), nodes.size), np.ones(node.size)
    for block in plan.opening:
        for row, t in enumerate(block.periods):
            order = np.argsort(generation.values[t], kind="stable")
            wind = order[np.searchsorted(np.cumsum(generation.marginals[t, order]), 0.5)]
            price = market.prices[t, node] + market.shifts[t, wind] + jump
            columns = price, price, market.generation[t, wind] * ones, node, wind * ones
            seen = Observations(*np.array(columns)[:, None])
            alone = Block(range(t, t + 1), block.levels, block.worth[row : row + 1])
            frame = {
                "time": grid.start + t * grid.step,
                "price": price,
                "generation_mw": generation.values[t, wind],
                "level_mwh": level,
                "move": choose_moves(problem.plant, policy, alone, seen, level.copy())[0],
            }
            yield pd.DataFrame(frame)
