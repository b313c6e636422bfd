"""Running the plant on simulated or observed paths: its moves, their flows and their totals."""

import math
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import kernel, share_out
from storagectl.models.merchant.policies.base import Policy, Rule, confined, rule_move
from storagectl.models.merchant.solver.problem import ChargeBounds
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.storage.payoff import Plant, best_export, draw_for, kinks, settle
from storagectl.storage.store import next_level

_PATHS_A_THREAD = 64


class Observations(NamedTuple):
    """What happens, [period, path]. Where `known_price` is NaN the plant idles."""

    known_price: Floats  # what the operator expects when acting
    price: Floats  # what is paid
    generation: Floats  # MWh
    price_node: Floats  # whose continuation value to act on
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
    plant: Plant, policy: Policy, block: ValueBlock, seen: Observations, level: Floats
) -> Floats:
    """The policy's move in each period of `seen`. Each path's `level` is updated in place."""
    moves, bounds = np.zeros(seen.price.shape), policy.bounds.part(block.periods.start)

    if policy.planned_prices is not None:
        planned = policy.planned_prices[block.periods, None]
        seen = seen._replace(known_price=np.where(np.isnan(seen.known_price), np.nan, planned))

    def choose(first: int, stop: int) -> None:
        _choose(
            plant,
            policy.rule,
            block.levels,
            block.continuation,
            bounds,
            seen,
            first,
            stop,
            level,
            moves,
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
    continuation: Floats,
    bounds: ChargeBounds,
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
                here = continuation[
                    t, int(seen.price_node[t, path]), int(seen.generation_node[t, path])
                ]
                price = max(price, rule.planner.price_floor)
                move = rule_move(plant, rule, level[path], offered, price, levels, here)
                lowest, highest = bounds.lowest[t], bounds.highest[t]
                moves[t, path] = confined(plant, level[path], offered, move, lowest, highest)
            level[path] = next_level(plant, level[path], moves[t, path])


@kernel
def move_limits(
    plant: Plant, level: Floats, generation: Floats, lowest: float, highest: float
) -> Floats:
    """Each path's lowest and highest move [2, path], ending within the bounds if it can."""
    limits = np.empty((2, level.size))
    for path in range(level.size):
        corners = kinks(plant, generation[path], 0.0)
        least, most = max(corners[0], -level[path]), min(corners[4], plant.capacity - level[path])
        limits[0, path] = min(max(lowest - level[path], least), most)
        limits[1, path] = max(min(highest - level[path], most), least)
    return limits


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


def tally(
    plant: Plant, operator: Plant, moves: Floats, seen: Observations, discounts: Floats
) -> dict[str, Floats]:
    """Each path's totals. Energy sold and bought is counted at the market's end of the line."""
    operated = flows(operator, moves, seen)
    value = _weighted(discounts, operated.cash)
    without = _weighted(discounts, flows(plant, np.zeros(moves.shape), seen).cash)
    return {
        "value": value,
        "no_storage_value": without,
        "storage_value": value - without,
        "sold_mwh": np.maximum(operated.export, 0.0).sum(axis=0) * plant.line_efficiency,
        "bought_mwh": np.maximum(-operated.export, 0.0).sum(axis=0) / plant.line_efficiency,
        "curtailed_mwh": operated.curtailed.sum(axis=0),
        "cycles": np.maximum(-moves, 0.0).sum(axis=0) / plant.capacity,
    }


def add_salvage(totals: dict[str, Floats], salvage: Floats) -> None:
    for key in ("value", "storage_value"):
        totals[key] = totals[key] + salvage


def _weighted(discounts: Floats, cash: Floats) -> Floats:
    return np.einsum("t,tp->p", discounts, cash)
