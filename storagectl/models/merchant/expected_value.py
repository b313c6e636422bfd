"""A policy's expected flows under the true model, without sampling.

The chance of each state and grid level is carried forwards. A move that ends between two levels
shares its chance between them, which is the mirror image of interpolating a value backwards. So
the optimal policy gets the same value this way as from its value function, and no policy gets more.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.jit import inner_kernel, kernel
from storagectl.models.merchant.policies.base import Policy, Rule, confined, rule_move
from storagectl.models.merchant.solver.maximise import concave_stretches, decisive_prices, summit
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.progress import Advance
from storagectl.storage.payoff import TIE, Plant, best_export, draw_for, kinks, payoff
from storagectl.timegrid import slots_per_day

FLOWS = ("sold_mwh", "bought_mwh", "curtailed_mwh", "delivered_mwh")
THRESHOLD_PERIODS = 168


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
    see_block: Callable[[ValueBlock], None],
    advance: Advance,
) -> float:
    """Show each period and block to the caller. Returns the expected final state of charge."""
    plant, arrays, levels = problem.plant, problem.arrays, problem.levels
    starts = np.array([start])
    chances = np.outer(problem.price.initial, problem.generation.initial)[..., None]
    for block in policy.blocks(problem.grid.periods):
        see_block(block)
        even = np.array_equal(block.levels, levels)
        for t, continuation in zip(block.periods, block.continuation, strict=True):
            shifts = arrays.shifts[t, : None if problem.price.link else 1, None]
            prices = (
                problem.price.shifted(arrays.prices[t, :, None, None], shifts) + arrays.jump_sizes
            )
            after, flows = np.zeros((*chances.shape[:2], levels.size)), np.zeros((*prices.shape, 4))
            lowest, highest = policy.bounds.lowest[t], policy.bounds.highest[t]
            planned = math.nan if policy.planned_prices is None else policy.planned_prices[t]
            _act(
                plant, policy.rule, prices, arrays.jump_weights, arrays.generation[t], block.levels,
                even, continuation, planned, lowest, highest, starts, chances, after, flows,
            )  # fmt: skip
            sold, bought, _, delivered = np.moveaxis(flows, -1, 0)
            cash = (
                prices * (sold - bought) - plant.import_fee * bought - plant.wear_cost * delivered
            )
            see_period(Period(t, prices, flows, cash))
            after = arrays.generation_matrices[arrays.generation_phase[t]].T @ after
            after = arrays.price_matrices[arrays.price_phase[t]].T @ after.reshape(len(after), -1)
            starts, chances = plant.retention * levels, after.reshape(*chances.shape[:2], -1)
            # A plan takes an ending's last period from exact levels, and all others from the grid.
            if plant.retention < 1 and (
                problem.ending.levels.size == 2 or t < len(arrays.prices) - 2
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
    continuation: Floats,
    planned: float,
    lowest: float,
    highest: float,
    starts: Floats,
    chances: Floats,
    after: Floats,
    flows: Floats,
) -> None:
    """Add the chances of the levels reached to `after`, and the expected flows to `flows`.

    A blind policy moves by its `planned` price, which for any other is NaN.
    """
    blind = not math.isnan(planned)
    moves, ends = np.empty(starts.size), np.empty(levels.size + 1, np.int64)
    floor = rule.planner.price_floor
    for node in range(len(prices)):
        for wind in range(generation.size):
            at_node, offered, jump = continuation[node, wind], generation[wind], 0
            column = min(wind, prices.shape[1] - 1)
            stretches = concave_stretches(at_node, ends) if even else 0
            never_sell, buy_below, sell_above = -math.inf, -math.inf, math.inf
            if even:
                never_sell, buy_below, sell_above = decisive_prices(
                    rule.planner, at_node, ends, stretches
                )
            if blind or rule.by_signal or rule.buys_when_paid:
                buy_below = -plant.import_fee
                sell_above = 0.0 if blind or rule.by_signal else sell_above
            while jump < weights.size:
                # Jumps that lead to the same flows are dealt with together.
                first, price, weight = jump, max(prices[node, column, jump], floor), 0.0
                while jump < weights.size:
                    other = max(prices[node, column, jump], floor)
                    if not (other == price or price > sell_above or other < buy_below):
                        break
                    weight, jump = weight + weights[jump], jump + 1
                acted = planned if blind else price
                paid = acted + plant.import_fee < 0.0
                if stretches == 1 and not (paid and (rule.buys_when_paid or acted >= never_sell)):
                    _threshold_moves(rule.planner, offered, acted, paid, at_node, starts, moves)
                else:
                    for k in range(starts.size):
                        if chances[node, wind, k] > 0.0:
                            moves[k] = rule_move(
                                plant, rule, starts[k], offered, acted, levels, at_node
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
    continuation: Floats,
    starts: Floats,
    moves: Floats,
) -> None:
    """For a concave continuation value: each piece of the payoff is used up to its threshold."""
    top, corners = continuation.size - 1, kinks(plant, generation, price)
    cell, low = plant.capacity / top, 0.0 if charge_only else corners[0]
    for k in range(moves.size):
        moves[k] = low
    for high in corners[1:]:
        if high > low:
            gain = payoff(plant, high, generation, price) - payoff(plant, low, generation, price)
            # A tie goes to the smaller move.
            tie = math.copysign(
                TIE * continuation[summit(continuation, 0, top, 0.0)], -1.0 if high > 0.0 else 1.0
            )
            tie += 0.0 if high > 0.0 else 1e-300
            threshold = cell * summit(continuation, 0, top, gain * cell / (high - low) + tie)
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


@dataclass
class Valuation:
    """Gathers what `evaluate` shows. Cash is discounted, and energy is not."""

    problem: Problem
    policy: Policy
    band_width: float | None = None
    wants_thresholds: bool = False
    value: float = 0.0
    discounted_mwh: float = 0.0  # delivered
    flows: Floats = field(default_factory=lambda: np.zeros(len(FLOWS)))
    bands: dict[int, Floats] = field(default_factory=lambda: defaultdict(lambda: np.zeros(3)))
    thresholds: list[pd.DataFrame] = field(default_factory=list)

    def run(self, start: float, salvage: float, advance: Advance) -> None:
        left = evaluate(
            self.problem, self.policy, start, self._add_period, self._add_block, advance
        )
        self.value += self.problem.discount**self.problem.grid.periods * salvage * left

    def energies(self) -> dict[str, float]:
        """Wind sold is what is sold less what is bought, as in Zhou's section 2.5.2."""
        sold, bought, curtailed, delivered = self.flows.tolist()
        plant = self.problem.plant
        return {
            "sold_mwh": sold,
            "bought_mwh": bought,
            "curtailed_mwh": max(curtailed, 0.0),
            "wind_sold_mwh": sold - bought,
            "cycles": delivered / plant.discharge_efficiency / plant.capacity,
        }

    def band_table(self) -> pd.DataFrame:
        width, rows = self.band_width or 0.0, sorted(self.bands.items())
        columns = ["price_from", "price_to", "cash", "sold_mwh", "bought_mwh"]
        return pd.DataFrame(
            [[k * width, (k + 1) * width, *sums] for k, sums in rows], columns=columns
        )

    def _add_period(self, period: Period) -> None:
        discount, flows = self.problem.discount**period.index, period.flows.sum(axis=(0, 1, 2))
        cash = discount * period.cash
        self.value += float(cash.sum())
        self.flows += flows
        self.discounted_mwh += discount * float(flows[-1])
        if self.band_width:
            bands, which = np.unique(period.prices.ravel() // self.band_width, return_inverse=True)
            parts = cash, period.flows[..., 0], period.flows[..., 1]
            sums = np.array([np.bincount(which, part.ravel()) for part in parts])
            for band, totals in zip(bands.tolist(), sums.T, strict=True):
                self.bands[int(band)] += totals

    def _add_block(self, block: ValueBlock) -> None:
        """Zhou's proposition 2.2: thresholds are where the value's slope falls below a price."""
        grid, arrays, plant = self.problem.grid, self.problem.arrays, self.problem.plant
        periods = np.array(block.periods)
        periods = periods[periods < max(THRESHOLD_PERIODS, slots_per_day(grid.step))]
        if not (self.wants_thresholds and periods.size):
            return
        slopes = np.diff(block.continuation[: periods.size]) / np.diff(block.levels)
        shape, price = slopes.shape[:3], arrays.prices[periods, :, None]
        price = self.problem.price.shifted(price, arrays.shifts[periods, None])
        selling = np.maximum(price, 0.0) * plant.line_efficiency
        buying = (np.maximum(price, 0.0) + plant.import_fee) / plant.line_efficiency
        costs = {
            "buy_up_to_mwh": buying / plant.charge_efficiency,
            "store_up_to_mwh": selling / plant.charge_efficiency,
            "sell_down_to_mwh": (selling - plant.wear_cost) * plant.discharge_efficiency,
        }
        columns = {
            "price": price,
            "generation_mw": arrays.generation[periods, None] / grid.step_hours,
            **{
                key: block.levels[(slopes >= cost[..., None]).sum(-1)]
                for key, cost in costs.items()
            },
        }
        table = pd.DataFrame({key: np.broadcast_to(v, shape).ravel() for key, v in columns.items()})
        table.insert(0, "time", grid.times[periods].repeat(shape[1] * shape[2]))
        if not self.policy.rule.planner.import_limit:
            table["buy_up_to_mwh"] = np.nan
        self.thresholds.append(table)
