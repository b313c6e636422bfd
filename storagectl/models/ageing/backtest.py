"""Replaying a new battery on observed prices.

The value function of its whole life gives the value of each age. Each day is planned afresh as the
market moves, as in a merchant backtest, with those as terminal values. Cash is after wear: the
value that the life used would have had at the window's end.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.backtesting.replanning import Replanning
from storagectl.backtesting.replay import Replay
from storagectl.lattice.chain import Chain
from storagectl.models.ageing.grid import AgeGrid
from storagectl.models.ageing.operate import operate, physics
from storagectl.models.ageing.value_function import LifeProblem, LifeValueFunction
from storagectl.outcomes.tables import dispatch_table
from storagectl.progress import Advance

_NO_LOTS = np.zeros((0, 0, 2))


class Backtest:
    """`optimal` is the value function by which wear is priced."""

    def __init__(
        self, replay: Replay, real: LifeProblem, optimal: LifeValueFunction, observed: str
    ) -> None:
        self.replay, self.real, self.observed = replay, real, observed
        self.value_by_age = optimal.empty_value(replay.grid.periods / real.periods)
        self.prices = replay.observed("price")

    def policy(self, name: str, whole_life: LifeValueFunction, advance: Advance) -> pd.DataFrame:
        replay, battery = self.replay, self.real.grid.battery
        believed = replace(self.real.grid, battery=battery.as_believed(name))
        moves = battery.max_rise, battery.max_fall
        replanning = Replanning(replay, self.observed, battery.energy, moves)
        states, parts = self._new(), []
        for window in replanning.windows():
            chain = replanning.outlook("price", window)
            by_age = whole_life.empty_value(replanning.plan_end(window) / self.real.periods)
            ending = self._ending(believed, by_age, replanning.leftover_price(chain, window))
            weights, known = replanning.known_prices(chain, window)
            ahead = LifeValueFunction(LifeProblem(believed, chain, 1.0, ending, 0.0))
            continuation = np.einsum("tn,tnla->tla", weights, ahead.opening(len(window)))
            parts.append(self._run(believed, continuation, known, states))
            advance(len(window))
        return self._dispatch(parts)

    def foresight(self, advance: Advance) -> pd.DataFrame:
        """Planned on the grid, and run as the policies are."""
        grid, states = self.real.grid, self._new()
        chain = Chain.certain(self.prices)
        solved = LifeValueFunction(
            LifeProblem(grid, chain, 1.0, self.value_by_age[None], 0.0), advance
        )
        return self._dispatch(
            self._run(grid, continuation[:, 0], self.prices[periods.start : periods.stop], states)
            for periods, continuation in solved.blocks()
        )

    def _new(self) -> Floats:
        return np.array([[self.real.start_level, 0.0]])

    def _ending(self, believed: AgeGrid, by_age: Floats, price: float) -> Floats:
        tables, held = believed.tables, np.arange(believed.level_count)[:, None]
        wear = tables.wear[: believed.width] * np.diff(by_age, append=by_age[-1])
        gain = np.maximum(price * tables.sold[0] + wear, 0.0) / (-tables.moves[0] or 1.0)
        return by_age + gain * believed.cell * np.minimum(held, tables.tops)

    def _run(
        self, believed: AgeGrid, continuation: Floats, known: Floats, states: Floats
    ) -> Floats:
        planned, real = (physics(grid, on_grid=False) for grid in (believed, self.real.grid))
        nodes, prices = np.zeros((known.size, 1), np.int64), known[:, None].copy()
        continuation = np.ascontiguousarray(continuation[:, None])
        return operate(planned, real, continuation, nodes, prices, _NO_LOTS, states)[:, 0]

    def _dispatch(self, parts: Iterable[Floats]) -> pd.DataFrame:
        sold, level, age = np.concatenate(list(parts)).T
        grid, power = self.real.grid, sold / self.replay.grid.step_hours
        ages = np.arange(grid.capacities.size)
        wear = -np.diff(np.interp(np.r_[0.0, age], ages, self.value_by_age[ages]))
        return dispatch_table(
            self.replay.grid,
            self.replay.missing,
            price=self.prices,
            generation_mw=0.0,
            curtailed_mw=0.0,
            draw_mw=-power,
            export_mw=power,
            level_mwh=level,
            cash=np.nan_to_num(self.prices) * sold - wear,
            no_storage_cash=0.0,
            wear_cost=wear,
            capacity=np.interp(age, ages, grid.capacities) * (age < ages[-1]),
        )
