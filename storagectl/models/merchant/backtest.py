"""Replaying a policy on observed data, beside perfect foresight."""

import math
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Mask
from storagectl.jit import JOBS_A_THREAD, in_order, thread_count
from storagectl.memory import free_to_this_job
from storagectl.models.merchant.cycle_limit import Pacer, left_today, price_spread, rationed
from storagectl.models.merchant.dispatch import (
    Observations,
    State,
    add_salvage,
    carry_out,
    choose_moves,
    flows,
    tally,
)
from storagectl.models.merchant.foresight import best_moves
from storagectl.models.merchant.planner import Information, Planner
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.policies.user import UserPolicy
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueBlock, value_function_bytes
from storagectl.outcomes.tables import dispatch_table
from storagectl.plugins import Plugin
from storagectl.progress import Advance, Progress
from storagectl.storage.allowance import place_count
from storagectl.storage.payoff import Plant
from storagectl.storage.store import levels_after
from storagectl.timegrid import slots_per_day

# One thread poses the plans' problems, and cannot keep more than this many busy.
_MOST_PLANS_AT_ONCE = 8


class Run(NamedTuple):
    """One way of operating: its moves and what it saw, both as one path, and how it curtails.

    Under a limit on cycles, `pacing` has each period's shadow price and the cycles then left.
    """

    moves: Floats
    seen: Observations
    operator: Plant
    pacing: Floats | None = None
    cut_steps: int | None = None  # of a user's policy
    # The state in which each window began, by its start, if the ending had no bearing on its plan.
    plain_windows: Mapping[int, State] = MappingProxyType({})

    def began_in(self, window: range, state: State) -> bool:
        """Whether this is one of its plain windows, and it began that in this state."""
        began = self.plain_windows.get(window.start)
        return began is not None and np.allclose(began, state, rtol=1e-12, atol=1e-12)


class Plan(NamedTuple):
    """A window's problem, and a policy's continuation values at the states that were observed."""

    problem: Problem
    policy: Policy
    blocks: list[ValueBlock]


def _used_before(plant: Plant, moves: Floats) -> Floats:
    released = np.maximum(-moves, 0.0) / plant.capacity
    return np.cumsum(released) - released


class Backtest:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.spec, self.plant = planner, planner.spec, planner.plant
        self.replay, self.grid = planner.replay, planner.grid
        self._foresight: Run | None = None

    @property
    def plan_bytes(self) -> float:
        """The memory that solving one day's plan takes."""
        day, states = slots_per_day(self.grid.step), self.replay.case.node_counts(followed=True)
        periods = day + self.planner.replanning.lookahead
        return value_function_bytes(periods, math.prod(states) * self._places, day, walked=False)

    @property
    def _places(self) -> int:
        return place_count(self.plant, self.planner.level_count)

    def _plans_at_once(self) -> int:
        """As many as there are threads for, and as fit in a quarter of the free memory."""
        solved_bytes = 8.0 * slots_per_day(self.grid.step) * self._places
        fitting = free_to_this_job() / 4 // (self.plan_bytes + JOBS_A_THREAD * solved_bytes)
        return max(min(thread_count(), int(fitting), _MOST_PLANS_AT_ONCE), 1)

    def skip(self, periods: Mask) -> None:
        """Treat these periods as gaps."""
        self.replay.missing, self._foresight = self.replay.missing | periods, None

    def runs(self, progress: Progress, like: Mapping[str, Run] | None = None) -> dict[str, Run]:
        """Each policy's, and last that of `foresight`.

        `like` has the runs of a plant that differs only in how it starts and ends.
        """
        runs = {}
        for policy in self.spec.policies:
            with progress.task(f"Backtesting {policy}", self.grid.periods) as advance:
                runs[str(policy)] = self.replay_policy(
                    policy, advance, like[policy] if like else None
                )
        with progress.task("Perfect foresight", self.grid.periods) as advance:
            return runs | {"foresight": self.foresight(advance)}

    def foresight(self, advance: Advance) -> Run:
        if self._foresight:
            advance(self.grid.periods)
            return self._foresight
        seen, storage, plant = self.observations(), self.spec.storage, self.plant
        moves, shadow_price = best_moves(storage, plant, seen, self.grid.years, 1.0, advance)
        pacing = None
        if limit := storage.max_cycles_per_year:
            left = limit * self.grid.years - _used_before(plant, moves)
            pacing = np.c_[np.full(left.size, shadow_price), left]
        self._foresight = Run(moves[:, None], seen, plant, pacing)
        return self._foresight

    def replay_policy(self, name: str, advance: Advance, like: Run | None = None) -> Run:
        """Windows that the run `like` met in the same state, with the same plan, are copied."""
        if isinstance(name, Plugin):
            return self._replay_users(name, advance)
        if limit := self.spec.storage.max_cycles_per_year:
            return self._replay_paced(name, Pacer.by_model(self.planner, name, limit), advance)
        planner, (seen, state, moves) = self.planner, self._beginning()
        windows, operator, plain_windows = planner.replanning.windows(), self.plant, {}
        # A plan does not depend on the state of charge, so many can be solved ahead of their days.
        jobs = (self._plan_job(name, w, seen) for w in windows if self._has_data(w))
        with closing(in_order(jobs, self._plans_at_once())) as plans:
            for window in windows:
                span, now, began = slice(window.start, window.stop), seen.part(window), state.copy()
                advance(len(window))
                is_plain = not planner.heeds_ending(window)
                if like and is_plain and like.began_in(window, state):
                    moves[span], operator = like.moves[span], like.operator
                    now.known_price[:] = like.seen.known_price[span]
                    now.known_support[:] = like.seen.known_support[span]
                    carry_out(self.plant, now.terms, moves[span], state)
                elif not self._has_data(window):
                    carry_out(self.plant, now.terms, moves[span], state)
                else:
                    plan = self._plan_job(name, window, seen)() if like else next(plans)
                    moves[span], operator = self._moves(plan, now, state), plan.policy.rule.operator
                    # A policy that never buys holds on to its final level from the start.
                    if is_plain and not plan.policy.bounds.lowest.any():
                        plain_windows[window.start] = began
        return Run(moves, seen, operator, plain_windows=plain_windows)

    def _replay_paced(self, name: str, pacer: Pacer, advance: Advance) -> Run:
        """Under a yearly limit on cycles, each plan depends on what the ones before have used."""
        (seen, state, moves), operator = self._beginning(), self.plant
        pacing = np.zeros((len(moves), 2))
        for window in self.planner.replanning.windows():
            advance(len(window))
            span, now = slice(window.start, window.stop), seen.part(window)
            plan = self._plan_job(name, window, seen, pacer.shadow_price)()
            operator = plan.policy.rule.operator
            pacer.begin(window)
            moves[span] = self._rationed_moves(plan, now, state, pacer.left)
            left = pacer.left - _used_before(self.plant, moves[span, 0])
            pacing[span, 0], pacing[span, 1] = pacer.shadow_price, np.maximum(left, 0.0)
            used = float(np.maximum(-moves[span], 0.0).sum()) / self.plant.capacity
            pacer.finish(window, used, price_spread(plan.problem))
        return Run(moves, seen, operator, pacing)

    def _has_data(self, window: range) -> bool:
        return not self.replay.missing[window.start : window.stop].all()

    def _plan_job(
        self, name: str, window: range, seen: Observations, shadow_price: float = 0.0
    ) -> Callable[[], Plan]:
        """Poses the window's problem, which must be done in order. Any thread can then solve it."""
        problem = self.planner.problem(window, shadow_price)
        information = self._inform(problem, window, seen.part(window))
        policy = self.planner.policy(name, replace(problem, looked_up_at=information.weights))

        def solve() -> Plan:
            blocks = map(information.at_observed_states, policy.blocks(len(window)))
            return Plan(problem, policy, list(blocks))

        return solve

    def _replay_users(self, plugin: Plugin, advance: Advance) -> Run:
        seen, state, moves = self._beginning()
        user = UserPolicy(plugin, self.spec, self.grid, 1, self._history())
        for window in self.planner.replanning.windows():
            advance(len(window))
            problem, now = self.planner.problem(window), seen.part(window)
            self._inform(problem, window, now)
            moves[window.start : window.stop] = user.moves(problem, range(len(window)), now, state)
        return Run(moves, seen, self.plant, cut_steps=int(user.cut_steps[0]))

    def _beginning(self) -> tuple[Observations, State, Floats]:
        """What a replay will see, the store as it starts, and room for its moves."""
        seen, start = self.observations(), np.array([self.spec.storage.held_at_start])
        return seen, State.starting(self.plant, start), np.zeros(seen.price.shape)

    def _inform(self, problem: Problem, window: range, now: Observations) -> Information:
        """What is known in the window. If the price is unseen, `now` gets what is expected."""
        information = self.planner.information(problem, window)
        if self.spec.price.observed != "all":
            traded = ~self.replay.missing[window.start : window.stop]
            support = information.expected_support(problem, np.arange(len(window)))
            np.copyto(now.known_price[:, 0], information.known_price, where=traded)
            np.copyto(now.known_support[:, 0], support, where=traded)
        return information

    def _moves(self, plan: Plan, seen: Observations, state: State) -> Floats:
        return np.concatenate(
            [
                choose_moves(self.plant, plan.policy, block, seen.part(block.periods), state)
                for block in plan.blocks
            ]
        )

    def _rationed_moves(self, plan: Plan, seen: Observations, state: State, left: float) -> Floats:
        plant, moves = self.plant, np.zeros(seen.price.shape)
        if (left - 1) * plant.capacity > moves.size * plant.max_fall:
            return self._moves(plan, seen, state)
        for t, alone in enumerate(piece for block in plan.blocks for piece in block.pieces(1)):
            wanted = self._moves(plan._replace(blocks=[alone]), seen, state.copy())[0, 0]
            moves[t] = move = rationed(self.spec, plant, wanted, state.level[0], left)
            carry_out(plant, seen.terms[t:], moves[t : t + 1], state)
            left = max(left + min(move, 0.0) / plant.capacity, 0.0)
        return moves

    def totals(self, run: Run) -> dict[str, float]:
        moves, seen, operator, pacing = run[:4]
        totals = tally(self.plant, operator, moves, seen, np.ones(len(moves)))
        left = levels_after(self.plant, self.spec.storage.held_at_start, moves[:, 0])[-1:]
        add_salvage(totals, self.spec.storage.salvage_price * np.maximum(left, 0.0))
        if pacing is not None:
            totals["shadow_price_per_mwh"] = pacing[:, :1].mean(axis=0)
        totals["storage_value_per_year"] = totals["storage_value"] / self.replay.years
        totals["final_level_mwh"] = left + self.spec.storage.minimum_mwh
        counts = {} if run.cut_steps is None else {"cut_steps": run.cut_steps}
        return {key: float(total[0]) for key, total in totals.items()} | counts

    def dispatch(self, run: Run) -> pd.DataFrame:
        moves, seen, operator, pacing = run[:4]
        operated = (array[:, 0] for array in flows(operator, moves, seen))
        draw, export, curtailed, cash, support, fees = operated
        hours, start = self.grid.step_hours, self.spec.storage.held_at_start
        more = {}
        if pacing is not None:
            more = {"shadow_price_per_mwh": pacing[:, 0], "cycles_left": pacing[:, 1]}
        if cap := self.spec.storage.max_cycles_per_day:
            used = _used_before(self.plant, moves[:, 0])
            more["cycles_left_today"] = left_today(cap, used, seen.terms)
        if self.spec.splits_income:
            more |= {"support_income": support, "fees_paid": fees}
        levels = levels_after(self.plant, start, moves[:, 0])
        return dispatch_table(
            self.grid,
            self.replay.missing,
            price=seen.price[:, 0],
            generation_mw=seen.generation[:, 0] / hours,
            curtailed_mw=curtailed / hours,
            draw_mw=draw / hours,
            export_mw=export / hours,
            level_mwh=levels + self.spec.storage.minimum_mwh,
            cash=cash,
            no_storage_cash=flows(self.plant, np.zeros(moves.shape), seen).cash[:, 0],
            **more,
        )

    def _history(self) -> Floats:
        """Prices and generation [2, period], from the first price to the backtest's start."""
        followers, stop = self.replay.followers, self.replay.history
        price = followers["price"].values[:stop]
        output = followers["generation"].values[:stop] if self.spec.generation else np.zeros(stop)
        return np.array([price, output])[:, np.logical_or.accumulate(~np.isnan(price))]

    def observations(self) -> Observations:
        """The data, as one who sees each period's price would know them."""
        replay, price = self.replay, self.replay.observed("price")
        offered = replay.observed("generation") if self.spec.generation else np.zeros(price.size)
        generation = offered[:, None] * self.grid.step_hours
        seen = Observations.of(self.planner.terms, price[:, None], generation)
        seen.known_price[replay.missing] = np.nan
        return seen
