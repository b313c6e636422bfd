"""Running the plant: choosing moves from a plan, and the flows and cash that follow."""

import math
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import kernel, share_out
from storagectl.models.merchant.plan import Block
from storagectl.models.merchant.policy import Policy
from storagectl.models.merchant.rule import Rule, confined, rule_move
from storagectl.models.payoff import Plant, best_export, draw_for, settle
from storagectl.models.store import next_level

_PATHS_A_THREAD = 64


class Observations(NamedTuple):
    """What happens, [period, path]. Where `known_price` is NaN the plant idles."""

    known_price: Floats  # what the operator expects when acting
    price: Floats  # what is paid
    generation: Floats  # MWh
    price_node: Floats  # whose worth to act on
    generation_node: Floats

    def part(self, periods: range) -> "Observations":
        return Observations(*(array[periods.start : periods.stop] for array in self))


class Flows(NamedTuple):
    """MWh and cash, [period, path]."""

    draw: Floats  # at the store's meter; negative when it delivers
    export: Floats  # at the plant's end of the line; negative when it imports
    curtailed: Floats
    cash: Floats


def choose_moves(
    plant: Plant, policy: Policy, block: Block, seen: Observations, level: Floats
) -> Floats:
    """The policy's move in each period of `seen`. Each path's `level` is updated in place."""
    moves, corridor = np.zeros(seen.price.shape), policy.corridor[block.periods.start :]

    def choose(first: int, stop: int) -> None:
        _choose(
            plant, policy.rule, block.levels, block.worth, corridor, seen, first, stop, level, moves
        )

    share_out(choose, level.size, least=_PATHS_A_THREAD)
    return moves


def flows(operator: Plant, moves: Floats, seen: Observations) -> Flows:
    """What the moves come to, when the farm is curtailed by the price that was expected."""
    return Flows(*_flows(operator, moves, seen.known_price, seen.price, seen.generation))


@kernel
def _choose(
    plant: Plant,
    rule: Rule,
    levels: Floats,
    worth: Floats,
    corridor: Floats,
    seen: Observations,
    first: int,
    stop: int,
    level: Floats,
    moves: Floats,
) -> None:
    for t in range(len(moves)):
        for path in range(first, stop):
            price, offered = seen.known_price[t, path], seen.generation[t, path]
            if not math.isnan(price):
                here = worth[t, int(seen.price_node[t, path]), int(seen.generation_node[t, path])]
                price = max(price, rule.planner.price_floor)
                move = rule_move(plant, rule, level[path], offered, price, levels, here)
                lowest, highest = corridor[t, 0], corridor[t, 1]
                moves[t, path] = confined(plant, level[path], offered, move, lowest, highest)
            level[path] = next_level(plant, level[path], moves[t, path])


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
            out[1, t, path] = export = best_export(
                plant, draw, offered, max(expected, plant.price_floor)
            )
            out[2, t, path] = min(max(offered - draw - export, 0.0), offered)
            out[3, t, path] = settle(plant, draw, export, price[t, path])
    return out
