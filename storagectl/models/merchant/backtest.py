"""Replaying the policy on observed data, planning afresh each day, beside perfect foresight."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.clock import DAY
from storagectl.lattice.follow import Outlook
from storagectl.models.merchant.foresight import foresight_moves
from storagectl.models.merchant.market import as_known, extreme_price, no_generation
from storagectl.models.merchant.operate import Observations, choose_moves, flows, levels_after
from storagectl.models.merchant.payoff import Plant
from storagectl.models.merchant.plant import (
    build_ending,
    corridor,
    initial_level,
    penalty_steepness,
    salvage_price,
    sure_moves,
)
from storagectl.models.merchant.policies import POLICIES
from storagectl.models.merchant.problem import Problem
from storagectl.models.merchant.tally import add_salvage, tally
from storagectl.models.replay import Replay
from storagectl.progress import Advance
from storagectl.spec.merchant import MerchantSpec

_LONGEST_LOOKAHEAD = 14 * DAY


class Run(NamedTuple):
    """One way of operating: its moves and what it saw, both as one path, and how it curtails."""

    moves: Floats
    seen: Observations
    operator: Plant


class Backtest:
    def __init__(self, spec: MerchantSpec, plant: Plant, replay: Replay) -> None:
        self.spec, self.plant, self.replay = spec, plant, replay
        self.grid = replay.grid

    @property
    def lookahead(self) -> int:
        """Periods that a plan covers beyond its own day: a day, or two full cycles if longer."""
        rise, fall = sure_moves(self.plant)
        # A farm's output is not sure, but charges a store at some fraction of its power.
        rise = max(rise, self.plant.max_rise / 3) if self.spec.generation else rise
        moves = [move for move in (rise, fall) if move > 0]
        cycles = math.ceil(2 * sum(self.plant.capacity / move for move in moves))
        return min(max(-(-DAY // self.grid.step), cycles), _LONGEST_LOOKAHEAD // self.grid.step)

    def foresight(self, advance: Advance) -> Run:
        seen = self._observations()
        prices, offered = seen.known_price[:, 0], seen.generation[:, 0]
        extreme = float(np.nanmax(np.abs(prices)))
        ending = build_ending(self.spec, self.plant, extreme, salvage_price(self.spec))
        start = initial_level(self.spec)
        moves = foresight_moves(self.plant, prices, offered, start, ending, advance)
        return Run(moves[:, None], seen, self.plant)

    def replay_policy(self, name: str, level_count: int, advance: Advance) -> Run:
        seen, level = self._observations(), np.array([initial_level(self.spec)])
        moves = np.zeros(seen.price.shape)
        for day in self.replay.days():
            today = seen.part(day)
            problem = self._problem(day, level_count, today)
            policy = POLICIES[name](problem)
            if name == "optimal":
                # Real wind can fail where the model's cannot, so this too needs the corridor.
                policy = replace(policy, corridor=problem.corridor)
            for block in policy.blocks(len(day)):
                chosen = choose_moves(self.plant, policy, block, today.part(block.periods), level)
                moves[day.start + block.periods.start :][: len(chosen)] = chosen
            advance(len(day))
        return Run(moves, seen, policy.rule.operator)

    def totals(self, run: Run) -> dict[str, float]:
        moves, seen, operator = run
        totals = tally(self.plant, operator, moves, seen, np.ones(len(moves)))
        left = levels_after(self.plant, initial_level(self.spec), moves[:, 0])[-1:]
        add_salvage(totals, salvage_price(self.spec) * left)
        return {key: float(total[0]) for key, total in totals.items()} | {
            "storage_value_per_year": float(totals["storage_value"][0]) / self.replay.years,
            "final_level_mwh": float(left[0]) + self.spec.storage.minimum_mwh,
        }

    def dispatch(self, run: Run) -> pd.DataFrame:
        moves, seen, operator = run
        draw, export, curtailed, cash = (array[:, 0] for array in flows(operator, moves, seen))
        hours, start = self.grid.step_hours, initial_level(self.spec)
        columns = {
            "time": self.grid.times,
            "price": seen.price[:, 0],
            "generation_mw": seen.generation[:, 0] / hours,
            "curtailed_mw": curtailed / hours,
            "charge_mw": np.maximum(draw, 0.0) / hours,
            "discharge_mw": np.maximum(-draw, 0.0) / hours,
            "export_mw": export / hours,
            "level_mwh": levels_after(self.plant, start, moves[:, 0])
            + self.spec.storage.minimum_mwh,
            "cash": cash,
            "no_storage_cash": flows(self.plant, np.zeros(moves.shape), seen).cash[:, 0],
            "missing": self.replay.missing,
        }
        return pd.DataFrame(columns)

    def _observations(self) -> Observations:
        """The data, as one who sees each period's price would know them."""
        replay, price = self.replay, self.replay.observed("price")
        offered = replay.observed("generation") if self.spec.generation else np.zeros(price.size)
        known = np.where(replay.missing, np.nan, price)
        positions = np.zeros((2, price.size))
        columns = np.array([known, price, offered * self.grid.step_hours, *positions])
        return Observations(*columns[..., None])

    def _problem(self, day: range, level_count: int, today: Observations) -> Problem:
        """The problem as it looks when `day` begins. What each period shows goes to `today`."""
        stop = min(day.stop + self.lookahead, self.grid.periods)
        price, generation = (
            self._outlook(role, day.start, stop) for role in ("price", "generation")
        )
        observed, periods = self.spec.price.observed, stop - day.start
        known = as_known(price.chain, observed).part(1, periods + 1)
        farm = generation.chain.part(1, periods + 1)

        now = slice(1, len(day) + 1)
        today.generation_position[:, 0] = generation.position[now]
        today.price_position[:, 0] = price.position[now if observed == "all" else slice(len(day))]
        if observed != "all":
            nodes, jump = np.arange(known.nodes), price.jump[now]
            positions = zip(today.price_position[:, 0], known.values, strict=False)
            expected = np.array([np.interp(at, nodes, values) for at, values in positions])
            expected += jump if observed == "jump" else known.mean_jump
            np.copyto(today.known_price[:, 0], expected, where=~np.isnan(today.known_price[:, 0]))

        steps_left = self.grid.periods - stop
        salvage = self._typical_worth(known.values) if steps_left else salvage_price(self.spec)
        steepness = penalty_steepness(self.spec, self.plant, level_count)
        extreme = extreme_price(known)
        ending = build_ending(self.spec, self.plant, extreme, salvage, steps_left, steepness)
        grid, safe = self.grid.part(day.start, stop), self._corridor[day.start : stop]
        return Problem(self.plant, known, farm, grid, 1.0, level_count, ending, safe)

    @cached_property
    def _corridor(self) -> Floats:
        return corridor(self.spec, self.plant, self.grid.periods)

    def _outlook(self, role: str, start: int, stop: int) -> Outlook:
        if role not in self.replay.followers:
            nothing = np.zeros(stop - start + 1)
            return Outlook(no_generation(nothing.size), nothing, nothing)
        history = self.replay.history
        return self.replay.followers[role].outlook(history + start, history + stop)

    def _typical_worth(self, prices: Floats) -> float:
        """What a stored MWh would fetch at an ordinary price, after a plan runs out."""
        fetched = float(np.median(prices)) * self.plant.line_efficiency - self.plant.wear_cost
        return max(fetched, 0.0) * self.plant.discharge_efficiency
