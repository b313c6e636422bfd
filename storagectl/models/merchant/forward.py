"""Carrying the chance of each state and grid level forwards through time, under a policy.

A move that ends between two levels shares its chance between them, which is the mirror image of
interpolating a value backwards. So the optimal policy gets the same value this way as from its
value function, and no policy gets more.

The grid stops at the minimum state of charge. While the store may still be below that, it is taken
to be at its mean level there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel, kernel
from storagectl.models.merchant.dispatch import State
from storagectl.models.merchant.policies.base import Policy, Rule, confined, rule_in, rule_move
from storagectl.models.merchant.solver.every_move import try_every_move
from storagectl.models.merchant.solver.maximise import concave_stretches, decisive_prices
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.thresholds import (
    THRESHOLDS_SHAPE,
    find_thresholds,
    threshold_move,
)
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.progress import Advance
from storagectl.storage.allowance import allowance_cells, grid_states, triangle
from storagectl.storage.payoff import (
    Plant,
    Rates,
    best_export,
    draw_for,
    paid_to_charge,
    rates_at,
)
from storagectl.storage.terms import Terms, plant_in, support_per_mwh

FLOWS = ("sold_mwh", "bought_mwh", "curtailed_mwh", "delivered_mwh", "generated_mwh")
# After the grid's places come the chance of being below the minimum, and that times the level.
_BELOW, _NEGLIGIBLE = 2, 1e-14


@dataclass(frozen=True)
class Period:
    """One period's expected `FLOWS`, by the price and the support that are expected when acting.

    That is [price node, generation node, jump], with one generation node if the two are unlinked.
    """

    index: int
    prices: Floats
    support: Floats | float
    flows: Floats


class _Setting(NamedTuple):
    """What a policy faces in one period."""

    terms: Terms  # from this period on
    prices: Floats  # as in `Period`
    support: Floats
    jump_weights: Floats
    generation: Floats
    planned: tuple[float, float]  # the price and support that a blind policy moves by, or NaN
    bounds: tuple[float, float]


def evaluate(
    problem: Problem,
    policy: Policy,
    start: float,
    see_period: Callable[[Period], None],
    see_block: Callable[[ValueBlock], None],
    advance: Advance,
) -> tuple[Floats, Floats]:
    """Show each period and block to the caller. Returns the final levels and their chances."""
    plant, arrays, levels = problem.plant, problem.arrays, problem.levels
    state, on_grid = State.starting(plant, np.array([start])), State(*grid_states(plant, levels))
    chances = np.outer(problem.price.initial, problem.generation.initial)[..., None]
    places = on_grid.level.size
    allowances = allowance_cells(places // levels.size, places)
    if allowances is None and arrays.support.size:
        # Support leaves few values concave, and then this is the quickest way to all the moves.
        allowances = on_grid.allowance
    planned = np.full((problem.grid.periods, 2), np.nan)
    if (prices := policy.planned_prices) is not None:
        planned = np.c_[prices, support_per_mwh(problem.terms, prices)]
    for block in policy.blocks(problem.grid.periods):
        see_block(block)
        even = np.array_equal(block.levels, levels) and block.continuation.shape[-1] == places
        for t, continuation in zip(block.periods, block.continuation, strict=True):
            shifts = arrays.shifts[t, : None if problem.price.link else 1, None]
            prices = problem.price.shifted(arrays.prices[t, :, None, None], shifts)
            setting = _Setting(
                problem.terms[t:], prices + arrays.jump_sizes, arrays.support[t],
                arrays.jump_weights, arrays.generation[t], tuple(planned[t]),
                (policy.bounds.lowest[t], policy.bounds.highest[t]),
            )  # fmt: skip
            after = np.zeros((*chances.shape[:2], places + _BELOW))
            flows = np.zeros((*setting.prices.shape, len(FLOWS)))
            _act(
                plant, policy.rule, setting, block.levels, even, state.level is on_grid.level,
                allowances, continuation, levels.size, state, chances, after, flows,
            )  # fmt: skip
            support = setting.support if setting.support.size else 0.0
            see_period(Period(t, setting.prices, support, flows))
            state, chances = _next_period(problem, t, on_grid, after)
        advance(len(block.periods))
    return state.level, chances.sum(axis=(0, 1))


def _next_period(problem: Problem, t: int, on_grid: State, after: Floats) -> tuple[State, Floats]:
    """The states in which period t + 1 may begin, and their chances [node, node, state]."""
    plant, arrays, periods = problem.plant, problem.arrays, problem.grid.periods
    mixed = arrays.generation_matrices[arrays.generation_phase[t]].T @ after
    mixed = arrays.price_matrices[arrays.price_phase[t]].T @ mixed.reshape(len(mixed), -1)
    after, (level, allowance) = mixed.reshape(after.shape), on_grid
    chances, count = np.ascontiguousarray(after[..., :-_BELOW]), level.size // problem.level_count
    # A plan takes an ending's last period from exact levels, and all others from the grid.
    if plant.retention < 1 and (problem.ending.levels.size == 2 or t < periods - 2):
        _self_discharge(chances.reshape(-1, problem.level_count, count), plant.retention)
    elif plant.retention < 1:
        level = plant.retention * level
    if count > 1 and t + 1 < periods and problem.terms["new_day"][t + 1]:
        chances = chances.reshape(*chances.shape[:2], -1, count).sum(axis=-1)
        level, allowance = State.starting(plant, level[::count])
    if (below := after[..., -2].sum()) > _NEGLIGIBLE:
        chances = np.concatenate([chances, after[..., -2:-1]], axis=-1)
        level = np.r_[level, after[..., -1].sum() / below]
        allowance = np.r_[allowance, plant.daily_release]
    return State(level, allowance), chances


@kernel
def _act(
    widest: Plant,
    general_rule: Rule,
    setting: _Setting,
    levels: Floats,
    even: bool,
    on_grid: bool,
    allowances: Floats | None,
    continuation: Floats,
    level_count: int,
    state: State,
    chances: Floats,
    after: Floats,
    flows: Floats,
) -> None:
    """Add the chances of the states reached to `after`, and the expected flows to `flows`.

    `even` says that `continuation` is on the solver's grid, and `on_grid` that `state` is.
    """
    plant, rule = plant_in(widest, setting.terms[0]), rule_in(general_rule, setting.terms[0])
    prices, weights, starts = setting.prices, setting.jump_weights, state.level
    blind, floor = not math.isnan(setting.planned[0]), rule.planner.price_floor
    by_wind, spare = np.empty((setting.generation.size, starts.size)), np.empty(starts.size)
    by_level, ends = even and math.isinf(plant.daily_release), np.empty(levels.size + 1, np.int64)
    table = np.empty(THRESHOLDS_SHAPE)
    for node in range(len(prices)):
        for wind in range(setting.generation.size):
            at_node, offered, jump = continuation[node, wind], setting.generation[wind], 0
            column, moves = min(wind, prices.shape[1] - 1), by_wind[wind]
            support = setting.support[node, min(wind, setting.support.shape[1] - 1)]
            stretches = concave_stretches(at_node, ends) if by_level else 0
            never_sell, buy_below, sell_above = -math.inf, -math.inf, math.inf
            if by_level:
                never_sell, buy_below, sell_above = decisive_prices(
                    rule.planner, at_node, ends, stretches
                )
            if blind or rule.by_signal or rule.buys_when_paid:
                buy_below = -plant.import_fee
                sell_above = plant.export_fee if blind or rule.by_signal else sell_above
            while jump < weights.size:
                # Jumps that lead to the same flows are dealt with together.
                first, price, weight = jump, max(prices[node, column, jump], floor), weights[jump]
                rates = rates_at(plant, price, support[jump] if support.size else 0.0)
                jump += 1
                while jump < weights.size and not support.size:
                    other = max(prices[node, column, jump], floor)
                    if not (other == price or price > sell_above or other < buy_below):
                        break
                    weight, jump = weight + weights[jump], jump + 1
                acted = rates_at(plant, *setting.planned) if blind else rates
                may_sell = (setting.planned[0] if blind else price) >= never_sell
                forced = rule.buys_when_paid and paid_to_charge(plant, offered, acted)
                if blind and node + first > 0:
                    pass  # Its moves are the same at every price.
                elif (
                    stretches == 1
                    and not forced
                    and find_thresholds(rule.planner, offered, acted, may_sell, at_node, table)
                ):
                    for k in range(starts.size):
                        moves[k] = threshold_move(table, starts[k])
                elif allowances is not None and even and on_grid and not forced:
                    try_every_move(rule.planner, offered, acted, allowances, at_node, spare, moves)
                    for k in range(starts.size):
                        moves[k] *= levels[1]
                else:
                    for k in range(starts.size):
                        if blind or chances[node, wind, k] > 0.0:
                            moves[k] = rule_move(
                                plant, rule, starts[k], state.allowance[k], offered, acted,
                                levels, at_node,
                            )  # fmt: skip
                sums = _carry(
                    plant, rule.operator, offered, rates, setting.bounds, level_count, state,
                    moves, chances[node, wind], weight, after[node, wind],
                )  # fmt: skip
                for each in range(first, jump):
                    for kind in range(len(sums)):
                        flows[node, column, each, kind] += weights[each] * sums[kind]


@inner_kernel
def _carry(
    plant: Plant,
    operator: Plant,
    generation: float,
    rates: Rates,
    bounds: tuple[float, float],
    level_count: int,
    state: State,
    moves: Floats,
    chances: Floats,
    weight: float,
    after: Floats,
) -> tuple[float, float, float, float, float]:
    cells_per_mwh = (level_count - 1) / plant.capacity
    sold = bought = delivered = generated = offered = 0.0
    for k in range(chances.size):
        chance, level, allowance = chances[k], state.level[k], state.allowance[k]
        if chance > 0.0:
            move = confined(plant, level, allowance, generation, moves[k], bounds[0], bounds[1])
            draw = draw_for(plant, move)
            export = best_export(operator, draw, generation, rates)
            sold += chance * max(export, 0.0)
            bought += chance * max(-export, 0.0)
            delivered += chance * max(-draw, 0.0)
            generated += chance * (draw + export)
            offered += chance * generation
            if level < 0.0 and level + move < 0.0:
                after[-2] += weight * chance
                after[-1] += weight * chance * (level + move)
            else:
                left = (allowance + min(move, 0.0)) * cells_per_mwh
                _share(after, level_count, (level + move) * cells_per_mwh, left, weight * chance)
    line = plant.line_efficiency
    return sold * line, bought / line, offered - generated, delivered, generated


@inline_kernel
def _share(after: Floats, level_count: int, level: float, allowance: float, chance: float) -> None:
    """Share the chance of a state, given in cells, among the places of the grid around it."""
    if after.size - _BELOW == level_count:
        position = min(max(level, 0.0), level_count - 1)
        below = min(int(position), level_count - 2)
        upper = chance * (position - below)
        after[below] += chance - upper
        after[below + 1] += upper
    else:
        count = (after.size - _BELOW) // level_count
        places, weights = triangle(level_count, count, level, allowance)
        for corner in range(3):
            after[places[corner]] += chance * weights[corner]


@kernel
def _self_discharge(chances: Floats, retention: float) -> None:
    """`chances` are [state of the chains, level, allowance]."""
    for by_level in chances:
        for k in range(1, len(by_level)):
            position = retention * k
            below = min(int(position), k - 1)
            for allowance in range(by_level.shape[1]):
                chance, by_level[k, allowance] = by_level[k, allowance], 0.0
                by_level[below, allowance] += chance * (1.0 - (position - below))
                by_level[below + 1, allowance] += chance * (position - below)
