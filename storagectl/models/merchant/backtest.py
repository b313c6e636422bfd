"""Replaying a policy on observed data, beside perfect foresight."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.models.merchant.cycle_limit import Pacer, limited_foresight, rationed
from storagectl.models.merchant.dispatch import (
    Observations,
    add_salvage,
    choose_moves,
    flows,
    tally,
)
from storagectl.models.merchant.planner import Planner
from storagectl.models.merchant.plant import build_ending, salvage_price
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.policies.user import UserPolicy
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.outcomes.tables import dispatch_table
from storagectl.plugins import Plugin
from storagectl.progress import Advance, Progress, unwatched
from storagectl.storage.foresight import foresight_moves
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending, levels_after, next_level


class Run(NamedTuple):
    """One way of operating: its moves and what it saw, both as one path, and how it curtails.

    Under a limit on cycles, `pacing` has each period's shadow price and the cycles then left.
    """

    moves: Floats
    seen: Observations
    operator: Plant
    pacing: Floats | None = None
    cut_steps: int | None = None  # of a user's policy


def foresight_run(
    spec: MerchantSpec,
    plant: Plant,
    seen: Observations,
    ending: Ending,
    years: float,
    advance: Advance = unwatched,
) -> Run:
    start, limit = spec.storage.held_at_start, spec.storage.max_cycles_per_year
    if not limit:
        prices, offered = seen.known_price[:, 0], seen.generation[:, 0]
        moves = foresight_moves(plant, prices, offered, start, ending, advance)
        return Run(moves[:, None], seen, plant)
    moves, shadow_price = limited_foresight(plant, seen, start, ending, limit * years)
    left = limit * years - _used_before(plant, moves)
    return Run(moves[:, None], seen, plant, np.c_[np.full(left.size, shadow_price), left])


def _used_before(plant: Plant, moves: Floats) -> Floats:
    released = np.maximum(-moves, 0.0) / plant.capacity
    return np.cumsum(released) - released


class Backtest:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.spec, self.plant = planner, planner.spec, planner.plant
        self.replay, self.grid = planner.replay, planner.grid

    def runs(self, progress: Progress) -> dict[str, Run]:
        """Each policy's, and last that of `foresight`."""
        runs = {}
        for policy in self.spec.policies:
            with progress.task(f"Backtesting {policy}", self.grid.periods) as advance:
                runs[str(policy)] = self.replay_policy(policy, advance)
        with progress.task("Perfect foresight", self.grid.periods) as advance:
            return runs | {"foresight": self.foresight(advance)}

    def foresight(self, advance: Advance) -> Run:
        seen = self._observations()
        extreme = float(np.nanmax(np.abs(seen.known_price)))
        ending = build_ending(self.spec, self.plant, extreme, salvage_price(self.spec))
        return foresight_run(self.spec, self.plant, seen, ending, self.grid.years, advance)

    def replay_policy(self, name: str, advance: Advance) -> Run:
        planner, limit = self.planner, self.spec.storage.max_cycles_per_year
        seen, level = self._observations(), np.array([self.spec.storage.held_at_start])
        moves, pacing = np.zeros(seen.price.shape), np.zeros((self.grid.periods, 2))
        pacer = Pacer(planner, name, limit) if limit else None
        user = (
            UserPolicy(name, self.spec, self.grid, 1, self._history())
            if isinstance(name, Plugin)
            else None
        )
        for window in planner.replanning.windows():
            span, now = slice(window.start, window.stop), seen.part(window)
            advance(len(window))
            if self.replay.missing[span].all() and not (pacer or user):
                level[:] = levels_after(self.plant, level[0], moves[span, 0])[-1]
                continue
            problem = planner.problem(window, pacer.shadow_price if pacer else 0.0)
            information = planner.information(problem, window)
            np.copyto(
                now.known_price[:, 0], information.known_price, where=~self.replay.missing[span]
            )
            if user:
                moves[span] = user.moves(problem, range(len(window)), now, level)
                continue
            policy = planner.policy(name, problem)
            blocks = [information.at_observed_states(block) for block in policy.blocks(len(window))]
            if pacer:
                pacer.begin(window)
                moves[span] = self._rationed_moves(policy, blocks, now, level, pacer.left)
                left = pacer.left - _used_before(self.plant, moves[span, 0])
                pacing[span, 0], pacing[span, 1] = pacer.shadow_price, np.maximum(left, 0.0)
                pacer.finish(window, problem, moves[span])
            else:
                moves[span] = self._moves(policy, blocks, now, level)
        if user:
            return Run(moves, seen, self.plant, cut_steps=int(user.cut_steps[0]))
        return Run(moves, seen, policy.rule.operator, pacing if pacer else None)

    def _moves(
        self, policy: Policy, blocks: list[ValueBlock], seen: Observations, level: Floats
    ) -> Floats:
        return np.concatenate(
            [
                choose_moves(self.plant, policy, block, seen.part(block.periods), level)
                for block in blocks
            ]
        )

    def _rationed_moves(
        self,
        policy: Policy,
        blocks: list[ValueBlock],
        seen: Observations,
        level: Floats,
        left: float,
    ) -> Floats:
        plant, moves = self.plant, np.zeros(seen.price.shape)
        if (left - 1) * plant.capacity > moves.size * plant.max_fall:
            return self._moves(policy, blocks, seen, level)
        for t, alone in enumerate(piece for block in blocks for piece in block.pieces(1)):
            wanted = self._moves(policy, [alone], seen, level.copy())[0, 0]
            moves[t] = move = rationed(self.spec, plant, wanted, level[0], left)
            level[0] = next_level(plant, level[0], move)
            left = max(left + min(move, 0.0) / plant.capacity, 0.0)
        return moves

    def totals(self, run: Run) -> dict[str, float]:
        moves, seen, operator, pacing = run[:4]
        totals = tally(self.plant, operator, moves, seen, np.ones(len(moves)))
        left = levels_after(self.plant, self.spec.storage.held_at_start, moves[:, 0])[-1:]
        add_salvage(totals, salvage_price(self.spec) * left)
        if pacing is not None:
            totals["shadow_price_per_mwh"] = pacing[:, :1].mean(axis=0)
        totals["storage_value_per_year"] = totals["storage_value"] / self.replay.years
        totals["final_level_mwh"] = left + self.spec.storage.minimum_mwh
        counts = {} if run.cut_steps is None else {"cut_steps": run.cut_steps}
        return {key: float(total[0]) for key, total in totals.items()} | counts

    def dispatch(self, run: Run) -> pd.DataFrame:
        moves, seen, operator, pacing = run[:4]
        draw, export, curtailed, cash = (array[:, 0] for array in flows(operator, moves, seen))
        hours, start = self.grid.step_hours, self.spec.storage.held_at_start
        more = {}
        if pacing is not None:
            more = {"shadow_price_per_mwh": pacing[:, 0], "cycles_left": pacing[:, 1]}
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

    def _observations(self) -> Observations:
        """The data, as one who sees each period's price would know them."""
        replay, price = self.replay, self.replay.observed("price")
        offered = replay.observed("generation") if self.spec.generation else np.zeros(price.size)
        known = np.where(replay.missing, np.nan, price)
        nodes = np.zeros((2, price.size))
        columns = np.array([known, price, offered * self.grid.step_hours, *nodes])
        return Observations(*columns[..., None])
