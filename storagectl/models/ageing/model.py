"""The ageing model's stages."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.errors import Fault, InputError
from storagectl.lattice.chain import Chain
from storagectl.lattice.sampling import PriceSampler
from storagectl.memory import Need
from storagectl.models.ageing import summary
from storagectl.models.ageing.backtest import Backtest
from storagectl.models.ageing.battery import build_battery, capital_cost
from storagectl.models.ageing.fast import Compression
from storagectl.models.ageing.grid import AgeGrid, level_count
from storagectl.models.ageing.simulation import SLICE_CELLS, simulate_lives, simulated_prices
from storagectl.models.ageing.spec import AgeingSpec
from storagectl.models.ageing.value_function import LifeProblem, LifeValueFunction, block_length
from storagectl.models.base import Model
from storagectl.outcomes.one_offs import without_one_offs
from storagectl.outcomes.paths import paths_table
from storagectl.outcomes.results import backtest_result, simulation_result
from storagectl.outcomes.tables import stacked
from storagectl.processes.case import Case
from storagectl.progress import Progress
from storagectl.result import Result, amount
from storagectl.storage.store import coarse_grid_warnings
from storagectl.timegrid import slots_per_day


class Ageing(Model):
    has_like_years = False

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.spec = cast(AgeingSpec, case.spec)
        battery = build_battery(self.spec)
        self.grid = AgeGrid(battery, self.spec.solver.levels or level_count(battery))
        self._solved: dict[tuple[str, bool], list[LifeValueFunction]] = {}
        self._foreseen: dict[float, pd.DataFrame] = {}  # by the starting charge

    @cached_property
    def life(self) -> LifeProblem:
        spec, grid, sheet = self.spec, self.grid, self.spec.battery
        left = np.r_[grid.capacities, np.full(grid.width, grid.capacities[-1])][: grid.width]
        per_kwh = sheet.salvage_per_kwh * left - sheet.disposal_cost_per_kwh
        price = self.case.chain("price").as_known(spec.price.observed)
        ending = 1000 * spec.storage.energy_mwh * per_kwh[None]
        return LifeProblem(grid, price, spec.step_discount, ending, spec.storage.initial_mwh)

    @cached_property
    def compression(self) -> Compression:
        return Compression(self.life, slots_per_day(self.case.grid.step))

    @cached_property
    def recurring(self) -> "Ageing":
        """The model of the battery less what happens only once; this one, if nothing does."""
        spec, sheet = self.spec, self.spec.battery
        if not (spec.storage.initial_mwh or sheet.salvage_per_kwh or sheet.disposal_cost_per_kwh):
            return self
        return Ageing(self.case.for_figures(spec.recurring(), averages=False))

    def describe(self) -> str:
        battery, name = self.grid.battery, (self.spec.battery.chemistry or "").replace("_", " ")
        size = f"{amount(self.spec.storage.energy_mwh)} MWh"
        pace = ""
        if battery.max_fall:
            pace = f" that empties in {amount(battery.energy / battery.max_fall * battery.hours)} h"
        return f"A {size} {name + ' ' if name else ''}battery{pace}."

    def prepare(self, stages: tuple[str, ...]) -> list[Need]:
        if self.grid.fastest_wear > 1:
            coarsest = replace(self.grid, level_count=2)
            fewer = coarsest.capacities.size < self.grid.capacities.size
            message = (
                "One step can wear the battery by more than a step of its capacity. Check "
                "battery.cycle_life, or use a shorter horizon.step or "
                f"{'fewer solver.levels' if fewer else 'a lower power'}."
            )
            raise InputError(Fault(message, "battery"))
        if self.spec.solver.fast and {"solve", "backtest"} & set(stages):
            self.compression  # noqa: B018  Refuses prices that it does not suit.
        process, periods = self.case.calibrated.processes["price"], self.case.grid.periods
        blocks = (len(self.spec.policies) + 3) * (block_length(periods) + 2) * process.node_count()
        if "backtest" in stages:
            day = slots_per_day(self.replay.grid.step)
            blocks += 3 * day * process.node_count(followed=True)
        levels, blocks = self.grid.level_count, blocks * (1 + (self.recurring is not self))
        size = 8.0 * blocks * levels * self.grid.width
        paths = 150.0 * max(SLICE_CELLS, self.spec.paths) * ("simulate" in stages)
        return [
            Need(size, f"a grid of {levels} levels", "Lower solver.levels.", "solver"),
            Need(paths, "the simulation", "Lower simulation.paths.", "simulation.paths"),
        ]

    def value_functions(
        self, name: str, progress: Progress, exact: bool = False
    ) -> list[LifeValueFunction]:
        """A policy's value function, or under `solver.fast` those of the two samples."""
        fast = self.spec.solver.fast and not exact
        if (name, fast) not in self._solved:
            believed = replace(self.grid, battery=self.grid.battery.as_believed(name))
            lives = self._lives(replace(self.life, grid=believed), fast)
            with progress.task(f"Solving {name}", sum(life.periods for life in lives)) as advance:
                self._solved[name, fast] = [LifeValueFunction(life, advance) for life in lives]
        return self._solved[name, fast]

    def solve(self, progress: Progress) -> Result:
        spec, grid, policies, years = self.spec, self.case.grid, {}, {}
        planned = self._values("optimal", progress)
        best = self._combined(planned)
        for name in spec.policies:
            figures: dict[str, Any] = {"value": best}
            if name != "optimal" or self.case.wants_averages:
                value, flows = self._evaluate(name, progress)
                years[str(name)] = summary.yearly_table(flows, grid)
                figures |= _life_figures(name, flows, years[name])
            if name != "optimal":
                ideal = self._combined(self._values(name, progress))
                figures |= {"value": value, "ideal_value": ideal}
                figures["loss"] = 1 - value / best if best > 0 else None
                figures["overvaluation"] = ideal / best - 1 if best > 0 else None
            policies[str(name)] = figures | self._figures(figures["value"])
        if self.recurring is not self:
            policies = without_one_offs(
                policies, self.recurring.solve(progress).figures["policies"]
            )
        lead = policies[spec.lead_policy]
        keys = (
            *self._figures(0.0),
            "value",
            "one_off_value",
            "wear_cost_per_mwh",
            "first_year_wear_cost_per_mwh",
        )
        figures = {key: lead[key] for key in keys if key in lead} | {"policies": policies}
        figures |= {"no_storage_value": 0.0, "capital_cost": capital_cost(spec)}
        figures["solver"] = {"levels": self.grid.level_count, "ages": self.grid.capacities.size}
        result = Result(figures, panels=summary.solve_panels(spec, grid, figures))
        result.warnings = self._grid_warnings()
        if spec.solver.fast:
            result.warnings += self.compression.doubts(self.life, planned)
        if self.case.wants_tables:
            result.tables["by_year"] = stacked(years)
            result.charts = summary.life_charts(spec, result.tables["by_year"])
        return result

    def simulate(self, progress: Progress) -> Result:
        spec, tables = self.spec, {}
        for name in spec.policies:
            (solved,) = self.value_functions(name, progress, exact=True)
            with progress.task(f"Simulating {name}", solved.life.periods) as advance:
                tables[str(name)] = simulate_lives(
                    solved, self.grid, self.case.chain("price"), spec.price.observed, spec.paths,
                    spec.seed, advance,
                )  # fmt: skip
        return simulation_result(spec, tables)

    def simulated_paths(self, count: int) -> pd.DataFrame:
        prices = simulated_prices(self.case.chain("price"), self.spec.paths, self.spec.seed, count)
        return paths_table(self.case.grid, prices)

    def backtest(self, progress: Progress) -> Result:
        start, periods = self.spec.storage.initial_mwh, self.replay.grid.periods
        tables = self._dispatches(start, progress)
        from_empty = None if self.recurring is self else self.recurring._dispatches(0.0, progress)
        totals = {
            name: {
                "trading_cash": float((table["cash"] + table["wear_cost"]).sum()),
                "wear_cost": float(table["wear_cost"].sum()),
                "sold_mwh": float(table["discharge_mw"].sum()) * self.replay.grid.step_hours,
                "final_capacity": float(table["capacity"].iloc[-1]),
            }
            for name, table in tables.items()
        }
        result = backtest_result(self.replay, tables, totals, from_empty=from_empty)
        result.panels.append(summary.backtest_panel(self.spec, result.figures["backtest"]))
        result.warnings += self._grid_warnings()
        if periods >= self.life.periods:
            result.warnings.append(
                "The horizon is the battery's life, and it is no longer than the backtest. So the "
                "replay wears the battery out and counts no cost for it. Lengthen the horizon."
            )
        return result

    def foresight_per_year(self, on_data: bool) -> float:
        if self.recurring is not self:
            return self.recurring.foresight_per_year(on_data)
        if on_data:
            return float(self._foresight(0.0, Progress())["cash"].sum()) / self.replay.years
        true, random = self.case.chain("price"), np.random.default_rng(self.spec.seed)
        sampler, periods = PriceSampler(true, true, "all", random.random(1)), self.life.periods
        prices = sampler.next(range(periods), *random.random((2, periods, 1)))[2][:, 0]
        foreseen = replace(self.life, price=Chain.certain(prices))
        life = self._lives(foreseen, self.spec.solver.fast)[0]
        return self._figures(LifeValueFunction(life).value)["storage_value_per_year"]

    def _lives(self, life: LifeProblem, fast: bool) -> list[LifeProblem]:
        return self.compression.lives(life) if fast else [life]

    def _values(self, name: str, progress: Progress) -> Floats:
        return np.array([each.value for each in self.value_functions(name, progress)])

    def _combined(self, values: Any) -> float:
        return float(self.compression.weights @ values if self.spec.solver.fast else values[0])

    def _evaluate(self, name: str, progress: Progress) -> tuple[float, Floats]:
        """The real battery's value under a policy, and the flows on its finest sample."""
        solved = self.value_functions(name, progress)[: 1 if name == "optimal" else None]
        with progress.task(f"Valuing {name}", sum(each.life.periods for each in solved)) as advance:
            values, flows = zip(
                *(p.evaluate(replace(self.grid, speed=p.life.grid.speed), advance) for p in solved),
                strict=True,
            )
        return values[0] if name == "optimal" else self._combined(values), flows[0]

    def _figures(self, value: float) -> dict[str, Any]:
        cost, yearly = capital_cost(self.spec), self.case.grid.per_year(value, self.life.discount)
        profit = None if cost is None else value - cost
        return {"storage_value": value, "storage_value_per_year": yearly, "profit": profit}

    def _dispatches(self, start: float, progress: Progress) -> dict[str, pd.DataFrame]:
        """Each policy's backtest from this state of charge, and last that of foresight."""
        replayer, tables = self._replayer(start, progress), {}
        for name in self.spec.policies:
            whole_life = self.value_functions(name, progress)[0]
            with progress.task(f"Backtesting {name}", self.replay.grid.periods) as advance:
                tables[str(name)] = replayer.policy(name, whole_life, advance)
        return tables | {"foresight": self._foresight(start, progress)}

    def _foresight(self, start: float, progress: Progress) -> pd.DataFrame:
        """Kept, since a self-check asks for it before the backtest does."""
        if start not in self._foreseen:
            replayer = self._replayer(start, progress)
            with progress.task("Perfect foresight", self.replay.grid.periods) as advance:
                self._foreseen[start] = replayer.foresight(advance)
        return self._foreseen[start]

    def _replayer(self, start: float, progress: Progress) -> Backtest:
        optimal, life = self.value_functions("optimal", progress)[0], self.life
        real = replace(life, start_level=start)
        return Backtest(self.replay, real, optimal, self.spec.price.observed)

    def _grid_warnings(self) -> list[str]:
        battery, sheet = self.grid.battery, self.spec.battery
        warnings = coarse_grid_warnings(self.grid.cell, battery.max_rise, battery.max_fall)
        if sheet.conventions == "thesis" and not math.isclose(self.grid.cell, battery.energy / 20):
            warnings.append(
                "Under the thesis's conventions the value depends on the grid, and the thesis has "
                "21 levels. Use those, or conventions: physical."
            )
        return warnings


def _life_figures(name: str, flows: Floats, years: pd.DataFrame) -> dict[str, Any]:
    _, sold, bought, wear, _ = flows.sum(axis=0).tolist()
    figures = {"sold_mwh": sold, "bought_mwh": bought, "final_capacity": float(flows[-1, -1])}
    if name != "optimal":
        years["wear_cost_per_mwh"] = np.nan
        return figures
    first = float(years["wear_cost_per_mwh"].iloc[0])
    return figures | {
        "wear_cost_per_mwh": wear / sold if sold else None,
        "first_year_wear_cost_per_mwh": None if math.isnan(first) else first,
    }


MODEL = Ageing
