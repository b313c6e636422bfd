"""Running the plant on simulated or observed paths: its moves, their flows and their totals."""

import math
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import inner_kernel, kernel, share_out
from storagectl.models.merchant.policies.base import Policy, Rule, confined, rule_in, rule_move
from storagectl.models.merchant.solver.maximise import concave_stretches, decisive_prices
from storagectl.models.merchant.solver.problem import ChargeBounds
from storagectl.models.merchant.solver.thresholds import (
    THRESHOLDS_SHAPE,
    find_thresholds,
    threshold_move,
)
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.storage.foresight import Future
from storagectl.storage.payoff import (
    Plant,
    Rates,
    best_export,
    draw_for,
    move_range,
    rates_at,
    settle,
)
from storagectl.storage.store import next_level
from storagectl.storage.terms import Terms, plant_in, support_per_mwh

# Each thread finds the thresholds for itself, which takes as long as moving this many paths.
_PATHS_A_THREAD = 500


class Observations(NamedTuple):
    """What happens, [period, path]. Where `known_price` is NaN the plant idles."""

    terms: Terms  # [period]
    price: Floats  # what is paid
    support: Floats  # what is paid on top, for each MWh generated
    known_price: Floats  # what the operator expects of those two when acting
    known_support: Floats
    generation: Floats  # MWh
    price_node: Floats  # whose continuation value to act on
    generation_node: Floats

    @classmethod
    def of(
        cls,
        terms: Terms,
        price: Floats,
        generation: Floats | float,
        price_node: Floats | Ints | int = 0,
        generation_node: Floats | Ints | int = 0,
    ) -> "Observations":
        """For an operator who sees each price."""
        support = support_per_mwh(terms, price)
        columns = price, support, price, support, generation, price_node, generation_node
        return cls(terms, *np.array(np.broadcast_arrays(*columns), np.float64, order="C"))

    def part(self, periods: range) -> "Observations":
        return Observations._make(array[periods.start : periods.stop] for array in self)

    def paths(self, paths: slice) -> "Observations":
        return Observations(self.terms, *(array[:, paths].copy() for array in self[1:]))

    def future(self) -> Future:
        """The first path, as foresight takes it."""
        columns = self.known_price, self.known_support, self.generation
        prices, support, generation = (np.ascontiguousarray(each[:, 0]) for each in columns)
        return Future(prices, support, generation, self.terms)


class State(NamedTuple):
    """Each path's store as a period begins, in MWh. It is updated in place."""

    level: Floats
    allowance: Floats  # what it may still release today

    @classmethod
    def starting(cls, plant: Plant, level: Floats) -> "State":
        return cls(level.astype(np.float64), np.full(level.size, plant.daily_release))

    def copy(self) -> "State":
        return State(self.level.copy(), self.allowance.copy())


class Flows(NamedTuple):
    """MWh and cash, [period, path]."""

    draw: Floats  # at the store's meter; negative when it delivers
    export: Floats  # at the plant's end of the line; negative when it imports
    curtailed: Floats
    cash: Floats
    support: Floats  # a part of the cash
    fees: Floats  # taken from it already


def choose_moves(
    plant: Plant,
    policy: Policy,
    block: ValueBlock,
    seen: Observations,
    state: State,
    by_thresholds: bool = False,
) -> Floats:
    """The policy's move in each period of `seen`.

    If the block `is_on_grid`, paths that meet at a node can go `by_thresholds` that they share.
    """
    moves, bounds = np.zeros(seen.price.shape), policy.bounds.part(block.periods.start)

    if policy.planned_prices is not None:
        planned = policy.planned_prices[block.periods, None]
        known = np.where(np.isnan(seen.known_price), np.nan, planned)
        seen = seen._replace(known_price=known, known_support=support_per_mwh(seen.terms, known))

    def choose(first: int, stop: int) -> None:
        _choose(
            plant, policy.rule, block.levels, block.continuation, bounds, seen,
            first, stop, state, moves, by_thresholds,
        )  # fmt: skip

    share_out(choose, state.level.size, least=_PATHS_A_THREAD)
    return moves


@kernel
def _choose(
    widest: Plant,
    general_rule: Rule,
    levels: Floats,
    continuation: Floats,
    bounds: ChargeBounds,
    seen: Observations,
    first: int,
    stop: int,
    state: State,
    moves: Floats,
    by_thresholds: bool,
) -> None:
    _, nodes, winds, _ = continuation.shape
    paths, starts = np.empty(stop - first, np.int64), np.empty(nodes * winds + 1, np.int64)
    table, ends = np.empty(THRESHOLDS_SHAPE), np.empty(levels.size + 1, np.int64)
    for t in range(len(moves)):
        plant, rule = plant_in(widest, seen.terms[t]), rule_in(general_rule, seen.terms[t])
        _sort_by_node(seen.price_node[t], seen.generation_node[t], winds, first, starts, paths)
        table_is_for, found = (-1, -1, 0.0, 0.0, 0.0), False
        for path in paths:
            level, allowance = state.level[path], state.allowance[path]
            allowance = plant.daily_release if seen.terms[t].new_day else allowance
            price, offered = seen.known_price[t, path], seen.generation[t, path]
            if not math.isnan(price):
                node, wind = int(seen.price_node[t, path]), int(seen.generation_node[t, path])
                price, support = max(price, rule.planner.price_floor), seen.known_support[t, path]
                rates, here = rates_at(plant, price, support), continuation[t, node, wind]
                if by_thresholds and (node, wind, price, support, offered) != table_is_for:
                    table_is_for = node, wind, price, support, offered
                    found = _find_thresholds(rule, offered, price, rates, here, ends, table)
                if found:
                    move = threshold_move(table, level)
                else:
                    move = rule_move(plant, rule, level, allowance, offered, rates, levels, here)
                lowest, highest = bounds.lowest[t], bounds.highest[t]
                moves[t, path] = confined(plant, level, allowance, offered, move, lowest, highest)
            state.level[path] = next_level(plant, level, moves[t, path])
            state.allowance[path] = allowance + min(moves[t, path], 0.0)


@inner_kernel
def _sort_by_node(
    price_node: Floats, generation_node: Floats, winds: int, first: int, starts: Ints, paths: Ints
) -> None:
    """Write the `paths` from `first` on, in the order of their nodes. This is a counting sort."""
    for place in range(starts.size):
        starts[place] = 0
    for path in range(first, first + paths.size):
        starts[int(price_node[path] * winds + generation_node[path]) + 1] += 1
    for place in range(starts.size - 1):
        starts[place + 1] += starts[place]
    for path in range(first, first + paths.size):
        place = int(price_node[path] * winds + generation_node[path])
        paths[starts[place]] = path
        starts[place] += 1


@inner_kernel
def _find_thresholds(
    rule: Rule,
    generation: float,
    price: float,
    rates: Rates,
    continuation: Floats,
    ends: Ints,
    table: Floats,
) -> bool:
    if concave_stretches(continuation, ends) > 1 or (rule.buys_when_paid and rates.buy < 0.0):
        return False
    never_sell_below, _, _ = decisive_prices(rule.planner, continuation, ends, 1)
    may_sell = price >= never_sell_below
    return find_thresholds(rule.planner, generation, rates, may_sell, continuation, table)


@kernel
def carry_out(plant: Plant, terms: Terms, moves: Floats, state: State) -> None:
    """Take `state` through these moves [period, path]."""
    for t in range(len(moves)):
        for path in range(state.level.size):
            allowance = plant.daily_release if terms[t].new_day else state.allowance[path]
            state.level[path] = next_level(plant, state.level[path], moves[t, path])
            state.allowance[path] = allowance + min(moves[t, path], 0.0)


@kernel
def move_limits(
    widest: Plant, terms: Terms, state: State, generation: Floats, lowest: float, highest: float
) -> Floats:
    """Each path's lowest and highest move [2, path] in the first period of `terms`.

    It ends within the bounds if it can.
    """
    plant, limits = plant_in(widest, terms[0]), np.empty((2, generation.size))
    for path in range(generation.size):
        level = state.level[path]
        allowance = plant.daily_release if terms[0].new_day else state.allowance[path]
        least, most = move_range(plant, generation[path])
        most = min(most, plant.capacity - level)
        least = min(max(least, -level, -allowance), most)
        limits[0, path] = min(max(lowest - level, least), most)
        limits[1, path] = max(min(highest - level, most), least)
    return limits


def flows(operator: Plant, moves: Floats, seen: Observations) -> Flows:
    """What the moves come to, when the farm is curtailed by the price that was expected."""
    return Flows(*_flows(operator, moves, seen))


@kernel
def _flows(widest: Plant, moves: Floats, seen: Observations) -> Floats:
    steps, paths = moves.shape
    out = np.zeros((6, steps, paths))
    for t in range(steps):
        plant = plant_in(widest, seen.terms[t])
        for path in range(paths):
            expected, offered = seen.known_price[t, path], seen.generation[t, path]
            if math.isnan(expected):
                out[2, t, path] = 0.0 if math.isnan(offered) else offered
                continue
            known = rates_at(plant, max(expected, plant.price_floor), seen.known_support[t, path])
            paid = rates_at(plant, seen.price[t, path], seen.support[t, path])
            out[0, t, path] = draw = draw_for(plant, moves[t, path])
            out[1, t, path] = export = best_export(plant, draw, offered, known)
            out[2, t, path] = min(max(offered - draw - export, 0.0), offered)
            out[3, t, path] = settle(plant, draw, export, paid)
            out[4, t, path] = paid.support * (export + draw)
            out[5, t, path] = (
                export * plant.line_efficiency * plant.export_fee
                if export >= 0.0
                else -export / plant.line_efficiency * plant.import_fee
            )
    return out


def tally(
    plant: Plant, operator: Plant, moves: Floats, seen: Observations, discounts: Floats
) -> dict[str, Floats]:
    """Each path's totals. Energy sold and bought is counted at the market's end of the line."""
    operated = flows(operator, moves, seen)
    wear = operator.wear_cost * np.maximum(-operated.draw, 0.0)
    value, support, fees, wear, without = (
        np.einsum("t,tp->p", discounts, cash)
        for cash in (*operated[3:], wear, flows(plant, np.zeros(moves.shape), seen).cash)
    )
    return {
        "value": value,
        "no_storage_value": without,
        "storage_value": value - without,
        "sold_mwh": np.maximum(operated.export, 0.0).sum(axis=0) * plant.line_efficiency,
        "bought_mwh": np.maximum(-operated.export, 0.0).sum(axis=0) / plant.line_efficiency,
        "curtailed_mwh": operated.curtailed.sum(axis=0),
        "cycles": np.maximum(-moves, 0.0).sum(axis=0) / plant.capacity,
        "market_income": value - support + fees + wear,
        "support_income": support,
        "fees_paid": fees,
        "wear_paid": wear,
    }


def add_salvage(totals: dict[str, Floats], salvage: Floats) -> None:
    for key in ("value", "storage_value"):
        totals[key] = totals[key] + salvage
