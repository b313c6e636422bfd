"""What to do now, by the same plan and rule as a backtest."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.errors import InputError
from storagectl.models.base import Situation
from storagectl.models.merchant.bid_curve import Response
from storagectl.models.merchant.cycle_limit import rationed
from storagectl.models.merchant.dispatch import Observations, State, choose_moves, flows
from storagectl.models.merchant.ending import most_at_stake
from storagectl.models.merchant.planner import Information, Planner
from storagectl.models.merchant.solver.chains import extreme_price
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.processes.base import NodeWeights
from storagectl.result import Panel, Result, amount
from storagectl.storage.allowance import at_allowance
from storagectl.storage.store import draws_for, next_level


class Adviser:
    def __init__(self, planner: Planner, situation: Situation, period: int) -> None:
        spec, self.planner, self.situation = planner.spec, planner, situation
        self.plant, self.period = planner.plant, period
        level, self.price = situation.level_and_price
        self.level = level - spec.storage.minimum_mwh
        self.window = next(window for window in planner.replanning.windows() if period in window)
        self.row = period - self.window.start
        self.problem = planner.problem(self.window, situation.shadow_price)
        self.policy = planner.policy(situation.policy, self.problem)
        self.output = situation.generation_mw or 0.0
        used = 0.0 if planner.terms["new_day"][period] else situation.cycles_today or 0.0
        self.allowance = max(self.plant.daily_release - used * self.plant.capacity, 0.0)

    def result(self) -> Result:
        spec, hours, plant = self.planner.spec, self.problem.grid.step_hours, self.plant
        price = np.array([self.price])
        moves, seen, continuation = self._decide(price)
        draw, export, curtailed, *_ = (
            float(flow[0, 0]) / hours
            for flow in flows(self.policy.rule.operator, moves[None], seen)
        )
        move = float(moves[0])
        response = Response.traced(self._powers, self.problem.price.values, self.price)
        steps: list[dict[str, Any]] = response.rising().steps()
        charging, discharging = ([s for s in steps if sign * s["power_mw"] > 0] for sign in (-1, 1))
        figures = {
            "time": self.planner.grid.part(self.period, self.period + 1).start.isoformat(),
            "policy": self.situation.policy,
            "action": "charge" if draw > 0 else "discharge" if draw < 0 else "hold",
            "charge_mw": max(draw, 0.0),
            "discharge_mw": max(0.0, -draw),
            "curtailed_mw": curtailed,
            "export_mw": export,
            "level_mwh": next_level(plant, self.level, move) + spec.storage.minimum_mwh,
            "marginal_value_per_mwh": self._marginal_value(continuation[0]),
            "charge_below": charging[-1]["price_to"] if charging else None,
            "discharge_above": discharging[0]["price_from"] if discharging else None,
            "shadow_price_per_mwh": self.situation.shadow_price,
            "bid_curve": steps,
            "response_curve": response.steps(),
        }
        panels = _panels(figures, spec.per_mwh, response.decimals)
        return Result(figures, panels=panels, warnings=self._warnings())

    def _warnings(self) -> list[str]:
        storage, warnings = self.planner.spec.storage, []
        if self.level < -1e-9 * self.plant.capacity:
            warnings.append(
                f"The store is below its minimum of {storage.minimum_mwh:g} MWh, so it charges "
                "back to that at any price."
            )
        unknown = self.situation.cycles_today is None and storage.max_cycles_per_day
        if unknown and not self.planner.terms["new_day"][self.period]:
            warnings.append(
                "This takes the store not to have discharged yet today. If it has, say how much "
                "with --cycles-today."
            )
        return warnings

    @cached_property
    def _output_weights(self) -> Floats:
        """On the generation nodes, as one row."""
        if not self.planner.spec.generation:
            return np.ones((1, 1))
        return self._suppose("generation", np.array([self.output])).weights

    @cached_property
    def _block(self) -> ValueBlock:
        """The continuation value in this period, at the given output: [price node, level]."""
        block = next(b for b in self.policy.blocks(len(self.window)) if self.row in b.periods)
        continuation = self._output_weights[0] @ block.continuation[self.row - block.periods.start]
        return ValueBlock(range(self.row, self.row + 1), block.levels, continuation)

    def _suppose(self, role: str, values: Floats) -> NodeWeights:
        return self.planner.replanning.suppose(role, self.window, self.period, values)

    def _information(self, prices: Floats) -> Information:
        """What would be known when acting, at each of these prices."""
        chain, planner = self.problem.price, self.planner
        shift = chain.shifts(np.full((len(chain.values), 1), self.output))[self.row, 0]
        supposed = self._suppose("price", prices - shift)
        weights, jump = supposed.weights, supposed.jump
        if planner.spec.price.observed != "all":
            last = planner.replanning.locate("price", self.window).weights[self.row]
            weights = np.tile(last, (prices.size, 1))
            seen = jump if planner.spec.price.observed == "jump" else chain.mean_jump + 0 * jump
            prices = chain.shifted(last @ chain.values[self.row] + seen, shift)
        return Information(weights, self._output_weights, prices)

    def _decide(self, prices: Floats) -> tuple[Floats, Observations, Floats]:
        """The move at each price, as a period with a path for each; and its continuation values."""
        information, ones = self._information(prices), np.ones(prices.size)
        continuation = information.price_weights @ self._block.continuation
        offered, terms = self.output * self.problem.grid.step_hours, self.problem.terms[self.row :]
        seen = Observations.of(terms[:1], prices[None], offered, np.arange(prices.size))
        if self.planner.spec.price.observed != "all":
            seen.known_price[0] = information.known_price
            rows = np.full(prices.size, self.row)
            seen.known_support[0] = information.expected_support(self.problem, rows)
        block = replace(self._block, continuation=continuation[None, :, None])
        state = State(self.level * ones, self.allowance * ones)
        moves = choose_moves(self.plant, self.policy, block, seen, state)[0]
        if (left := self.situation.cycles_left) is not None:
            spec = self.planner.spec
            moves = np.array([rationed(spec, self.plant, m, self.level, left) for m in moves])
        return np.where(np.abs(moves) > 1e-12 * self.plant.capacity, moves, 0.0), seen, continuation

    def _marginal_value(self, continuation: Floats) -> float | None:
        """The slope of the continuation value at the state of charge.

        Simple rules have none, and nor has a store that must head for its final state of charge.
        """
        levels = self._block.levels
        if levels.size < 2:
            return None
        reach = levels[-1] / (levels.size - 1) / 2
        level, values = max(self.level, 0.0), at_allowance(levels, continuation, self.allowance)
        ends = np.clip([level - reach, level + reach], 0.0, levels[-1])
        slope = float(np.diff(np.interp(ends, levels, values))[0] / np.diff(ends)[0])
        if self.planner.spec.storage.held_at_end is None:
            return slope
        stake = most_at_stake(self.plant, self.problem.terms, extreme_price(self.problem.price))
        return slope if abs(slope) <= stake else None

    def _powers(self, prices: Floats) -> Floats:
        """The store's output in MW, which is negative when it charges."""
        return 0.0 - draws_for(self.plant, self._decide(prices)[0]) / self.problem.grid.step_hours


def check_situation(planner: Planner, situation: Situation) -> None:
    spec, output = planner.spec, situation.generation_mw
    most, (level, _) = spec.storage.energy_mwh, situation.level_and_price
    if not -1e-9 * most <= level <= most * (1 + 1e-9):
        allowed = f"from 0 to {most:g} MWh"
        raise InputError(f"--level is {level:g}, but this store holds {allowed}.")
    if situation.midnight_level_mwh is not None or situation.sold:
        raise InputError("This plant makes no bids. Leave out --midnight-level and --sold.")
    if situation.cycles_today is not None and not spec.storage.max_cycles_per_day:
        raise InputError("This store has no max_cycles_per_day. Leave out --cycles-today.")
    if not (situation.cycles_today or 0.0) >= 0:
        raise InputError(f"--cycles-today is {situation.cycles_today:g}, but must be at least 0.")
    if spec.generation and output is None:
        raise InputError("This plant has a farm. Give its output now in MW, with --generation.")
    if output and not spec.generation:
        raise InputError("This plant has no farm. Leave out --generation.")
    capacity = getattr(spec.generation, "capacity_mw", None) or np.inf
    if output is not None and not 0 <= output <= capacity:
        raise InputError(f"--generation is {output:g}, but must be from 0 to {capacity:g} MW.")


def _panels(figures: dict[str, Any], per_mwh: str, decimals: int) -> list[Panel]:
    power = figures["charge_mw"] + figures["discharge_mw"]
    rows = [
        ["Action", figures["action"] + f" at {amount(power)} MW" * bool(power)],
        ["State of charge after it", f"{amount(figures['level_mwh'])} MWh"],
    ]
    if (value := figures["marginal_value_per_mwh"]) is not None:
        rows.append(["Value of a stored MWh", f"{amount(value)} {per_mwh}"])
    for label, key, unit in (
        ("Curtail", "curtailed_mw", "MW"),
        ("Shadow price of the cycle limit", "shadow_price_per_mwh", per_mwh),
    ):
        rows += [[label, f"{amount(figures[key])} {unit}"]] * bool(figures[key])
    steps = [
        [
            *(
                "" if step[key] is None else f"{step[key]:,.{decimals}f}"
                for key in ("price_from", "price_to")
            ),
            "hold" if not step["power_mw"] else "charge" if step["power_mw"] < 0 else "discharge",
            amount(abs(step["power_mw"])),
        ]
        for step in figures["bid_curve"]
    ]
    note = "The curve allows for whatever a price says of those to come."
    if len(figures["bid_curve"]) == 1:
        note = "The action is the same at any price."
    if any(a["power_mw"] > b["power_mw"] for a, b in pairwise(figures["response_curve"])):
        note += (
            " At some prices the policy would turn back. A bid may not, so there the curve stays"
            " level, and another --price can give another curve. `response_curve` in the JSON has"
            " the policy's own response."
        )
    return [
        Panel(f"For the step from {figures['time'][:16].replace('T', ' ')} UTC", [], rows),
        Panel(f"Bid curve ({per_mwh})", ["From", "To", "Action", "MW"], steps, [note]),
    ]
