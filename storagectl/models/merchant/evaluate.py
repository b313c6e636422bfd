"""A policy's expected flows under the true model, without sampling.

The chance of each state and grid level is carried forwards. A move that ends between two levels
shares its chance between them, which is the mirror image of interpolating a value backwards. So
the optimal policy gets the same value this way as from its plan, and no policy gets more.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import inner_kernel, kernel
from storagectl.models.merchant.maximise import concave_stretches, decisive_prices, summit
from storagectl.models.merchant.plan import Block
from storagectl.models.merchant.policy import Policy
from storagectl.models.merchant.problem import Problem
from storagectl.models.merchant.rule import Rule, confined, rule_move
from storagectl.models.payoff import TIE, Plant, best_export, draw_for, kinks, payoff
from storagectl.progress import Advance

FLOWS = ("sold_mwh", "bought_mwh", "curtailed_mwh", "delivered_mwh")


@dataclass(frozen=True)
class Period:
    """One period's expected `FLOWS` and cash, by the price expected when acting.

    That is [price node, generation node, jump], with one generation node if the two are unlinked.
    """

    index: int
    prices: Floats
    flows: Floats
    cash: Floats


def evaluate(
    problem: Problem,
    policy: Policy,
    start: float,
    see_period: Callable[[Period], None],
    see_block: Callable[[Block], None],
    advance: Advance,
) -> float:
    """Show each period and block to the caller, and return the expected level at the end."""
    plant, market, levels = problem.plant, problem.market, problem.levels
    starts = np.array([start])
    chances = np.outer(problem.price.initial, problem.generation.initial)[..., None]
    for block in policy.blocks(problem.grid.periods):
        see_block(block)
        even = np.array_equal(block.levels, levels)
        for t, worth in zip(block.periods, block.worth, strict=True):
            shifts = market.shifts[t, : None if problem.price.link else 1, None]
            prices = market.prices[t, :, None, None] + shifts + market.jump_sizes
            after, flows = np.zeros((*chances.shape[:2], levels.size)), np.zeros((*prices.shape, 4))
            lowest, highest = policy.corridor[t, :2]
            _act(
                plant, policy.rule, prices, market.jump_weights, market.generation[t], block.levels,
                even, worth, lowest, highest, starts, chances, after, flows,
            )  # fmt: skip
            sold, bought, _, delivered = np.moveaxis(flows, -1, 0)
            cash = (
                prices * (sold - bought) - plant.import_fee * bought - plant.wear_cost * delivered
            )
            see_period(Period(t, prices, flows, cash))
            after = market.generation_matrices[market.generation_phase[t]].T @ after
            after = market.price_matrices[market.price_phase[t]].T @ after.reshape(len(after), -1)
            starts, chances = plant.retention * levels, after.reshape(*chances.shape[:2], -1)
            # A plan takes an ending's last period from exact levels, and all others from the grid.
            if plant.retention < 1 and (
                problem.ending.levels.size == 2 or t < len(market.prices) - 2
            ):
                _self_discharge(chances.reshape(-1, levels.size), plant.retention)
                starts = levels
        advance(len(block.periods))
    return float(chances.sum(axis=(0, 1)) @ starts)


@kernel
def _act(
    plant: Plant,
    rule: Rule,
    prices: Floats,
    weights: Floats,
    generation: Floats,
    levels: Floats,
    even: bool,
    worth: Floats,
    lowest: float,
    highest: float,
    starts: Floats,
    chances: Floats,
    after: Floats,
    flows: Floats,
) -> None:
    """Add the chances of the levels reached to `after`, and the expected flows to `flows`."""
    moves, ends = np.empty(starts.size), np.empty(levels.size + 1, np.int64)
    floor = rule.planner.price_floor
    for node in range(len(prices)):
        for wind in range(generation.size):
            own, offered, jump = worth[node, wind], generation[wind], 0
            column = min(wind, prices.shape[1] - 1)
            stretches = concave_stretches(own, ends) if even else 0
            never_sell, buy_below, sell_above = -math.inf, -math.inf, math.inf
            if even:
                never_sell, buy_below, sell_above = decisive_prices(
                    rule.planner, own, ends, stretches
                )
            if rule.by_signal or rule.buys_when_paid:
                buy_below = -plant.import_fee
                sell_above = 0.0 if rule.by_signal else sell_above
            while jump < weights.size:
                # Jumps that lead to the same flows are dealt with together.
                first, price, weight = jump, max(prices[node, column, jump], floor), 0.0
                while jump < weights.size:
                    other = max(prices[node, column, jump], floor)
                    if not (other == price or price > sell_above or other < buy_below):
                        break
                    weight, jump = weight + weights[jump], jump + 1
                paid = price + plant.import_fee < 0.0
                if stretches == 1 and not (paid and (rule.buys_when_paid or price >= never_sell)):
                    _threshold_moves(rule.planner, offered, price, paid, own, starts, moves)
                else:
                    for k in range(starts.size):
                        if chances[node, wind, k] > 0.0:
                            moves[k] = rule_move(
                                plant, rule, starts[k], offered, price, levels, own
                            )
                sums = _carry(
                    plant, rule.operator, offered, price, lowest, highest, starts, moves,
                    chances[node, wind], weight, after[node, wind],
                )  # fmt: skip
                for each in range(first, jump):
                    for kind in range(4):
                        flows[node, column, each, kind] += weights[each] * sums[kind]


@inner_kernel
def _threshold_moves(
    plant: Plant,
    generation: float,
    price: float,
    charge_only: bool,
    worth: Floats,
    starts: Floats,
    moves: Floats,
) -> None:
    """For a concave worth: each piece of the payoff is used up to its threshold, in turn."""
    top, corners = worth.size - 1, kinks(plant, generation, price)
    cell, low = plant.capacity / top, 0.0 if charge_only else corners[0]
    for k in range(moves.size):
        moves[k] = low
    for high in corners[1:]:
        if high > low:
            gain = payoff(plant, high, generation, price) - payoff(plant, low, generation, price)
            # A tie goes to the smaller move.
            tie = math.copysign(
                TIE * worth[summit(worth, 0, top, 0.0)], -1.0 if high > 0.0 else 1.0
            )
            tie += 0.0 if high > 0.0 else 1e-300
            threshold = cell * summit(worth, 0, top, gain * cell / (high - low) + tie)
            for k in range(moves.size):
                moves[k] += min(max(threshold - starts[k] - low, 0.0), high - low)
            low = high


@inner_kernel
def _carry(
    plant: Plant,
    operator: Plant,
    generation: float,
    price: float,
    lowest: float,
    highest: float,
    starts: Floats,
    moves: Floats,
    chances: Floats,
    weight: float,
    after: Floats,
) -> tuple[float, float, float, float]:
    top = after.size - 1
    cells_per_mwh = top / plant.capacity
    sold = bought = curtailed = delivered = 0.0
    for k in range(starts.size):
        chance = chances[k]
        if chance > 0.0:
            move = confined(plant, starts[k], generation, moves[k], lowest, highest)
            draw = draw_for(plant, move)
            export = best_export(operator, draw, generation, price)
            sold += chance * max(export, 0.0)
            bought += chance * max(-export, 0.0)
            curtailed += chance * (generation - draw - export)
            delivered += chance * max(-draw, 0.0)
            position = min(max((starts[k] + move) * cells_per_mwh, 0.0), top)
            below = min(int(position), top - 1)
            upper = weight * chance * (position - below)
            after[below] += weight * chance - upper
            after[below + 1] += upper
    return sold * plant.line_efficiency, bought / plant.line_efficiency, curtailed, delivered


@kernel
def _self_discharge(chances: Floats, retention: float) -> None:
    for row in chances:
        for k in range(1, row.size):
            position, chance = retention * k, row[k]
            below = min(int(position), k - 1)
            row[k] = 0.0
            row[below] += chance * (1.0 - (position - below))
            row[below + 1] += chance * (position - below)
