"""The commitment model's stages."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from storagectl.memory import Need
from storagectl.models.base import Model
from storagectl.models.commitment import solution, summary
from storagectl.models.commitment.foresight import foresight
from storagectl.models.commitment.grid import FORECASTS, OFFSETS, PRICES, CommitmentGrid
from storagectl.models.commitment.operate import Flows, Paths, operate
from storagectl.models.commitment.policies import Policy
from storagectl.models.commitment.problem import Problem
from storagectl.models.commitment.spec import CommitmentSpec
from storagectl.outcomes.panels import grid_result, headline, store_line, value_figures
from storagectl.outcomes.paths import paths_table
from storagectl.outcomes.results import backtest_against_no_store, simulation_result
from storagectl.outcomes.tables import dispatch_table, stacked
from storagectl.processes.autoregressive.noise import Noise
from storagectl.processes.autoregressive.process import Autoregression
from storagectl.processes.case import Case
from storagectl.progress import Progress
from storagectl.result import Result, amount
from storagectl.storage.foresight import FORESIGHT_BYTES
from storagectl.storage.store import plain_plant
from storagectl.timegrid import YEAR, TimeGrid

# Periods times paths that are simulated at once.
_CELLS = 1_000_000


class Commitments(Model):
    uses_chains = False

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.spec = spec = cast(CommitmentSpec, case.spec)
        self.price, self.wind = cast(list[Autoregression], list(case.calibrated.processes.values()))
        self.hours = case.grid.step_hours
        self.start = spec.storage.held_at_start
        self.problems = [self._problem(regime) for regime in range(self.wind.mean.size)]
        largest = max(problem.relative_size for problem in self.problems)
        self.levels = spec.solver.levels or 2 * min(max(math.ceil(5 * largest), 20), 100) + 1
        capped = spec.commitment.cap_mw is not None and self.wind.coefficients.any()
        self.forecast_nodes = FORECASTS if capped else 1
        self._policies: dict[tuple[str, bool], list[Policy]] = {}

    def policies(self, name: str, with_store: bool = True) -> list[Policy]:
        """One for each regime."""
        if (name, with_store) not in self._policies:
            problems = [each if with_store else each.without_store() for each in self.problems]
            grids = [CommitmentGrid(each, self.levels, self.forecast_nodes) for each in problems]
            self._policies[name, with_store] = [Policy(name, grid) for grid in grids]
        return self._policies[name, with_store]

    @property
    def yearly_basis(self) -> tuple[str, TimeGrid] | None:
        """With a fit by month, the long runs of the horizon's months stand for the year."""
        return super().yearly_basis if len(self.problems) > 1 else None

    def describe(self) -> str:
        farm = f"a farm of {amount(float(self.wind.mean.mean()))} MW on average"
        return f"{store_line(self.spec.storage)}, beside {farm} that commits a step ahead."

    def prepare(self, stages: tuple[str, ...]) -> list[Need]:
        states = PRICES * self.forecast_nodes
        copies = 12 + len(self.problems) * (len(self.spec.policies) + 4)
        size = 8.0 * self.levels**2 * (copies * states + (8 + len(self.problems)) * OFFSETS)
        periods = self.case.grid.periods
        if "backtest" in stages:
            periods = max(periods, self.replay.grid.periods + self.replay.history)
        paths = FORESIGHT_BYTES + 300.0 * max(periods, _CELLS)
        return [
            Need(size, f"a grid of {self.levels} levels", "Lower solver.levels.", "solver.levels"),
            Need(paths, "the paths", "Shorten the horizon or the backtest.", "horizon"),
        ]

    def lattice(self, progress: Progress) -> Result:
        grid = self.policies(self.spec.lead_policy)[0].grid
        axes = {"level": grid.levels, "price": grid.prices, "forecast": grid.forecasts / self.hours}
        return grid_result(axes)

    def solve(self, progress: Progress) -> Result:
        spec, used = self.spec, np.unique(self.wind.regimes(self.case.grid)).tolist()
        policies = {}
        with progress.task("Solving", len(spec.policies)) as advance:
            for name in spec.policies:
                policies[str(name)] = self._figures(name)
                advance(1)
        figures = headline(spec, policies) | {"solver": {"levels": self.levels}}
        if policies.keys() >= {"optimal", "closed_form"}:
            best, closed = (
                policies[k]["revenue_per_step_on_grid"] for k in ("optimal", "closed_form")
            )
            figures["closed_form_gives_up"] = (best - closed) / abs(closed) if closed else None
        if len(self.problems) == 1:
            figures["closed_form"] = solution.closed_form_figures(self.policies("closed_form")[0])
        result = Result(figures, panels=summary.solve_panels(spec, self.case.grid, figures))
        result.add(summary.assumption_result(spec, {k: self.problems[k] for k in used}))
        if self.case.wants_tables:
            result.tables, first = self._tables(used), self.problems[0]
            ordinary = [first.mean_price + side * 3.1 * first.price_std for side in (-1, 1)]
            result.charts = summary.solve_charts(spec, result.tables, ordinary)
        return result

    def simulate(self, progress: Progress) -> Result:
        spec, grid = self.spec, self.case.grid
        discounts = grid.discounts(spec.step_discount)
        parts: dict[str, list[pd.DataFrame]] = {name: [] for name in spec.policies}
        with progress.task("Simulating", spec.paths) as advance:
            for paths in self._batches():
                for name, tables in parts.items():
                    cash, no_store = (
                        self._run(name, grid, paths, store, store * self.start).cash
                        for store in (True, False)
                    )
                    table = pd.DataFrame(
                        {"value": discounts @ cash, "no_storage_value": discounts @ no_store}
                    )
                    table["storage_value"] = table["value"] - table["no_storage_value"]
                    tables.append(table.assign(revenue_per_step=cash.mean(axis=0)))
                advance(paths.price.shape[1])
        joined = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
        return simulation_result(spec, {k: v.reset_index(names="path") for k, v in joined.items()})

    def simulated_paths(self, count: int) -> pd.DataFrame:
        drawn = np.empty((2, self.case.grid.periods, 0))
        for paths in self._batches():
            drawn = np.concatenate([drawn, [paths.price, paths.wind / self.hours]], axis=2)
            if drawn.shape[2] >= count:
                break
        return paths_table(self.case.grid, *drawn[..., :count])

    def backtest(self, progress: Progress) -> Result:
        spec, grid, path = self.spec, self.replay.grid, self._observed
        names: list[str] = list(dict.fromkeys([*spec.policies, "forecast"]))
        no_store = self._run(spec.lead_policy, grid, path, False)

        def runs(level: float) -> dict[str, Flows]:
            flows = {}
            with progress.task("Backtesting", len(names)) as advance:
                for name in names:
                    flows[name] = self._run(name, grid, path, True, level)
                    advance(1)
            return flows | {"foresight": self._foresight(grid, path, True, level)}

        return backtest_against_no_store(
            self.replay, runs(self.start), no_store, self._dispatch, self._totals,
            summary.BACKTEST_COLUMNS, ["commitment_mw"],
            from_empty=runs(0.0) if self.start else None,
        )  # fmt: skip

    def foresight_per_year(self, on_data: bool) -> float:
        grid, years = (self.replay.grid, self.replay.years) if on_data else (self.case.grid, None)
        path = self._observed if on_data else self._sample(1, np.random.default_rng(self.spec.seed))
        value, no_store = (self._foresight(grid, path, store).cash.sum() for store in (True, False))
        return float(value - no_store) / (years or grid.years)

    def _problem(self, regime: int) -> Problem:
        spec, wind, hours, terms = self.spec, self.wind, self.hours, self.spec.commitment
        forecast_std, forecast_persistence = wind.forecast_moments(regime)
        noise_std = hours * float(wind.noise_std[regime])
        return Problem(
            plant=plain_plant(spec.storage, hours),
            slope=terms.penalty_slope,
            intercept=terms.penalty_intercept,
            cap=math.inf if terms.cap_mw is None else hours * terms.cap_mw,
            discount=spec.step_discount,
            mean_price=float(self.price.mean[0]),
            persistence=float(self.price.coefficients[0, 0]),
            price_noise=float(self.price.noise_std[0]),
            mean_wind=hours * float(wind.mean[regime]),
            noise_std=noise_std,
            noise=cast(Noise, wind.noise).scaled(noise_std),
            forecast_std=hours * forecast_std,
            forecast_persistence=forecast_persistence,
        )

    def _figures(self, name: str) -> dict[str, Any]:
        grid, values, steady = self.case.grid, [], []
        regimes, discounts = self.wind.regimes(grid), grid.discounts(self.spec.step_discount)
        used, counts = np.unique(regimes, return_counts=True)
        for store in True, False:
            policies = self.policies(name, store)
            values.append(solution.horizon_value(policies, regimes, store * self.start, discounts))
            rows = [solution.long_run_figures(policies[regime]) for regime in used]
            steady.append(solution.weighted(rows, counts / counts.sum()))
        revenue, no_store = (row["revenue_per_step"] for row in steady)
        figures = value_figures(values[0], values[1], (revenue - no_store) * (YEAR / grid.step))
        figures |= {
            "no_storage_revenue_per_step": no_store,
            "relative_value": (revenue - no_store) / no_store if no_store > 0 else None,
        }
        if self.start:
            from_empty = solution.horizon_value(self.policies(name), regimes, 0.0, discounts)
            figures["one_off_value"] = values[0] - from_empty
        return steady[0] | figures

    def _tables(self, regimes: list[int]) -> dict[str, pd.DataFrame]:
        least, tables = self.spec.storage.minimum_mwh, {}
        makers: dict[str, Callable[[Policy], pd.DataFrame]] = {
            "policy": lambda policy: solution.policy_table(policy, least, self.hours),
            "level_distribution": lambda policy: solution.level_table(policy, least),
        }
        for key, make in makers.items():
            parts = [
                stacked({name: make(self.policies(name)[k]) for name in self.spec.policies})
                for k in regimes
            ]
            if len(self.problems) > 1:
                parts = [part.assign(month=k + 1) for k, part in zip(regimes, parts, strict=True)]
            tables[key] = pd.concat(parts, ignore_index=True)
        return tables

    def _run(
        self, name: str, grid: TimeGrid, paths: Paths, with_store: bool, level: float = 0.0
    ) -> Flows:
        policies, real = self.policies(name, with_store), grid is not self.case.grid
        return operate(policies, self.wind.regimes(grid), paths, level, real)

    def _foresight(
        self, grid: TimeGrid, path: Paths, with_store: bool, level: float = 0.0
    ) -> Flows:
        problem = self.problems[0] if with_store else self.problems[0].without_store()
        most_noise = np.array([each.noise.edges[-1] for each in self.problems])
        return foresight(problem, most_noise[self.wind.regimes(grid)], path, level)

    def _batches(self) -> Iterator[Paths]:
        """The simulation's paths, as many at a time as fit."""
        random, paths = np.random.default_rng(self.spec.seed), self.spec.paths
        size = max(_CELLS // self.case.grid.periods, 1)
        return (self._sample(min(size, paths - first), random) for first in range(0, paths, size))

    def _sample(self, paths: int, random: np.random.Generator) -> Paths:
        grid = self.case.grid
        prices = self.price.sample(grid.part(-1, grid.periods), paths, random)
        wind, forecast = self.wind.paths(grid, paths, random)
        return Paths(prices[:-1], prices[1:], self.hours * forecast, self.hours * wind)

    @cached_property
    def _observed(self) -> Paths:
        """A missing price is, for the next commitment, what was expected of it."""
        replay = self.replay
        grid, first = replay.grid.part(-replay.history, replay.grid.periods), replay.history
        price, wind = (self.case.inputs.on(role, grid) for role in ("price", "generation"))
        last = np.roll(np.where(np.isnan(price), self.price.forecasts(grid, price), price), 1)
        columns = last, price, self.hours * self.wind.forecasts(grid, wind), self.hours * wind
        return Paths(*(np.ascontiguousarray(column[first:, None]) for column in columns))

    def _totals(self, flows: Flows) -> dict[str, float]:
        value = float(flows.cash.sum())
        return {
            "value": value,
            "revenue_per_step": value / int(np.sum(~self.replay.missing)),
            "penalties": float(np.nansum(self._observed.price * flows.committed)) - value,
            "shortfall_mwh": float(flows.shortfall.sum()),
            "curtailed_mwh": float(flows.spilled.sum()),
        }

    def _dispatch(self, flows: Flows, no_store: Flows) -> pd.DataFrame:
        price, wind = self._observed.price[:, 0], self._observed.wind[:, 0]
        run, missing = Flows(*(array[:, 0] for array in flows)), self.replay.missing
        return dispatch_table(
            self.replay.grid,
            missing,
            price=price,
            generation_mw=wind / self.hours,
            curtailed_mw=np.where(missing, np.nan_to_num(wind), run.spilled) / self.hours,
            draw_mw=run.draw / self.hours,
            export_mw=(run.committed - run.shortfall) / self.hours,
            level_mwh=run.level + self.spec.storage.minimum_mwh,
            cash=run.cash,
            no_storage_cash=no_store.cash[:, 0],
            commitment_mw=run.committed / self.hours,
            shortfall_mw=run.shortfall / self.hours,
        )


MODEL = Commitments
