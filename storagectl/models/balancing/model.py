"""The balancing model's stages."""

import math
from functools import cached_property, partial
from typing import cast

import numpy as np
import pandas as pd

from storagectl.backtesting.replay import Replay
from storagectl.clock import DAY, format_step
from storagectl.jit import thread_count
from storagectl.memory import Need, require
from storagectl.models.balancing import backtest, charts, simulation, summary
from storagectl.models.balancing.averages import daily_averages
from storagectl.models.balancing.fixed_point import MEMORY
from storagectl.models.balancing.operate import Run, operate
from storagectl.models.balancing.policy import Policy, forecast_policy, optimal_policy, policy_table
from storagectl.models.balancing.problem import HOURS_PER_YEAR, Problem
from storagectl.models.balancing.refinement import Refined, Solver, first_answer
from storagectl.models.balancing.scheme import Resolution
from storagectl.models.balancing.spec import BalancingSpec, TaperedStore
from storagectl.models.balancing.store import NO_STORE, Store
from storagectl.models.base import Model
from storagectl.outcomes.panels import grid_result, store_line
from storagectl.outcomes.paths import paths_table
from storagectl.outcomes.results import backtest_against_no_store, simulation_result
from storagectl.processes.case import Case
from storagectl.processes.diffusion.law import PeriodicLaw
from storagectl.processes.diffusion.observed import DiffusionProcess
from storagectl.processes.diffusion.spec import farm_curve
from storagectl.progress import Progress
from storagectl.result import Result, amount, percent
from storagectl.storage.foresight import FORESIGHT_BYTES


class Balancing(Model):
    uses_chains = False

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.spec = spec = cast(BalancingSpec, case.spec)
        self.processes = cast(dict[str, DiffusionProcess], case.calibrated.processes)
        curve, levels = farm_curve(spec.generation), spec.balancing.commitment_levels
        if isinstance(levels, int):
            levels = tuple((curve.rated_mw * np.arange(levels) / (levels - 1)).tolist())
        self.problem = Problem(
            wind=self.processes["generation"].diffusion,
            price=self.processes["price"].diffusion,
            curve=curve,
            store=_store(spec.storage),
            penalty=spec.balancing.penalty,
            delayed=bool(spec.balancing.delay_periods),
            commitments=levels if isinstance(levels, tuple) else None,
            periods=DAY // spec.horizon.step,
            discount_per_hour=-math.log(spec.step_discount) / case.grid.step_hours,
        )
        self.days = math.ceil(365 * case.grid.years - 1e-9)
        self._refined: Refined | None = None

    def refined(self, progress: Progress) -> Refined:
        if self._refined is None:
            with progress.task("Solving", 2) as advance:
                self._refined = Solver(self.problem, self.spec.solver.tolerance).refined(advance)
        return self._refined

    @cached_property
    def policies(self) -> tuple[Policy, Policy]:
        """The best commitments with the store and without."""
        stored, no_store = self.refined(Progress()).pair
        require([self._grid_need(stored.scheme.resolution)])
        return optimal_policy(stored), optimal_policy(no_store)

    @cached_property
    def replay(self) -> Replay:
        return backtest.settlement_replay(self.case)

    @property
    def years(self) -> float:
        """The horizon's discounted length: its total over a steady yearly income."""
        years = self.case.grid.years
        exponent = self.problem.discount_per_hour * HOURS_PER_YEAR * years
        return years * (-math.expm1(-exponent) / exponent if exponent else 1.0)

    @property
    def yearly_basis(self) -> None:
        return None

    def describe(self) -> str:
        farm = f"a farm of {amount(self.problem.rated_mw)} MW"
        terms = f"for {format_step(self.spec.horizon.step)} at a time"
        terms += ", a period ahead" * self.problem.delayed
        return f"{store_line(self.spec.storage)}, beside {farm} that commits {terms}."

    def prepare(self, stages: tuple[str, ...]) -> list[Need]:
        problem, size = self.problem, 0.0
        if "simulate" in stages:
            periods = (self.days + simulation.warm_up_days(problem)) * problem.periods
            size += 200.0 * thread_count() * periods * simulation.steps_for(problem, 1)
        if "backtest" in stages:
            size += FORESIGHT_BYTES + 1000.0 * self.replay.grid.periods
        paths = Need(size, "the paths", "Shorten the horizon or the backtest.", "horizon")
        return [paths, self._grid_need(first_answer(problem))] if stages != ("calibrate",) else []

    def lattice(self, progress: Progress) -> Result:
        scheme = self.refined(progress).pair.stored.scheme
        axes = {
            "wind": scheme.wind.speeds[0],
            "price": scheme.price.nodes[0],
            "level": scheme.levels + self.spec.storage.minimum_mwh,
            "commitment": scheme.commitments,
        }
        steps = scheme.resolution.time
        note = f"The nodes are those at midnight. A period has {steps} steps."
        result = grid_result(axes, [note])
        result.figures["lattice"]["time"] = {"nodes": steps}
        return result

    def solve(self, progress: Progress) -> Result:
        spec, refined = self.spec, self.refined(progress)
        result = summary.value_result(spec, self.case.grid, refined, self.years)
        result.warnings += self._reflections() + self._interest_on_the_charge(refined)
        if not self.case.wants_averages:
            return result
        least = spec.storage.minimum_mwh
        stored, no_store = (daily_averages(solution) for solution in refined.pair)
        stored["level_mwh"] += least
        result.add(summary.long_run_result(spec, stored, no_store))
        if self.case.wants_tables:
            policy = self.policies[0]
            result.tables["policy"] = policy_table(policy, self.problem.delayed, least)
            result.tables["daily_cycle"] = stored.reset_index()
            result.charts.append(charts.daily_chart(spec.money, stored))
            result.charts.append(charts.policy_chart(self.problem, policy))
        return result

    def simulate(self, progress: Progress) -> Result:
        spec, problem = self.spec, self.problem
        steps = simulation.steps_for(
            problem, self.refined(progress).pair.stored.scheme.resolution.time
        )
        with progress.task("Simulating", spec.paths) as advance:
            table = simulation.simulate(
                problem, self.policies, spec.paths, self.days, steps, spec.seed, advance
            )
        table["storage_value_per_year"] = (
            table["value_per_year"] - table["no_storage_value_per_year"]
        )
        totals = {key: self.years * table[f"{key}_per_year"] for key in summary.VALUES}
        result = simulation_result(
            spec, {"optimal": table.assign(**totals).reset_index(names="path")}
        )
        if problem.price.relative_spread >= 1:
            result.warnings.append(
                "The price's volatility squared is at least twice its reversion, so its variance "
                "is infinite. Simulated means then tend to fall short, by more than their "
                "standard error."
            )
        if self.case.wants_tables:
            day = simulation.sample_day(
                problem, self.policies[0], spec.seed, spec.storage.minimum_mwh
            )
            result.tables["sample_day"] = day
            result.charts.append(charts.sample_day_chart(spec.money, day))
        return result

    def simulated_paths(self, count: int) -> pd.DataFrame:
        """Means over each period, for whole days from the midnight that the horizon's first has."""
        problem, grid = self.problem, self.case.grid
        steps = self.refined(Progress()).pair.stored.scheme.resolution.time
        steps, periods = simulation.steps_for(problem, steps), self.days * problem.periods
        days, means = simulation.warm_up_days(problem) + self.days, np.empty((2, periods, count))
        for index in range(count):
            random = np.random.default_rng([self.spec.seed, index])
            path = simulation.sample_path(problem, days, steps, random)
            means[..., index] = np.mean([path.price, path.power_mw], axis=2)[:, -periods:]
        midnight = -int(grid.calendar.slot[0])
        return paths_table(grid.part(midnight, midnight + periods), *means)

    def backtest(self, progress: Progress) -> Result:
        problem, replay, storage = self.problem, self.replay, self.spec.storage
        forecast = forecast_policy(self.refined(progress).pair.no_store.scheme)
        path = backtest.observed_path(replay, problem, self.processes)
        no_store = operate(problem.without_store(), self.policies[1], path, 0.0)

        def runs(level: float) -> dict[str, Run]:
            return {
                "optimal": operate(problem, self.policies[0], path, level),
                "forecast": operate(problem, forecast, path, level),
                "foresight": backtest.foresight(problem, path, level),
            }

        dispatch = partial(backtest.dispatch, replay, problem, path, storage.minimum_mwh)
        totals = partial(backtest.totals, problem, path)
        result = backtest_against_no_store(
            replay, runs(storage.held_at_start), no_store, dispatch, totals,
            summary.BACKTEST_COLUMNS, ["commitment_mw"],
            from_empty=runs(0.0) if storage.held_at_start else None,
        )  # fmt: skip
        if self.case.inputs.series["generation"].grid.step >= self.spec.horizon.step:
            result.warnings.append(
                "The generation data have no more than one value a period, so the backtest cannot "
                "see imbalance within a period, which the model charges for."
            )
        return result

    def foresight_per_year(self, on_data: bool) -> float:
        problem = self.problem
        if on_data:
            path = backtest.observed_path(self.replay, problem, self.processes)
        else:
            steps, random = math.ceil(problem.period_hours), np.random.default_rng(self.spec.seed)
            path = simulation.sample_path(problem, self.days, steps, random)
        value, no_store = (
            backtest.foresight(plant, path, 0.0).cash.sum()
            for plant in (problem, problem.without_store())
        )
        return float(value - no_store) / (self.replay.years if on_data else self.days / 365)

    def _grid_need(self, grid: Resolution) -> Need:
        states = grid.wind * grid.price * grid.level * grid.commitment**self.problem.delayed
        periods = self.problem.periods
        size = states * (grid.commitment * (4.0 * periods + 64) + 8 * periods + 32 * MEMORY)
        remedy = "Give fewer commitment levels, a longer step or a higher solver.tolerance."
        return Need(size, "the policy", remedy, "balancing.commitment_levels")

    def _interest_on_the_charge(self, refined: Refined) -> list[str]:
        """The paper's yearly value is the interest on a plant whose store is half full."""
        problem = self.problem
        charge = problem.store.capacity / 2 * problem.store.discharge_efficiency
        interest = problem.discount_per_hour * HOURS_PER_YEAR * charge * problem.price.mean
        if interest <= 0.01 * abs(refined.figures[-1]):
            return []
        return [
            f"The model's store starts half full, and at this discount rate about "
            f"{amount(interest)} of what it adds a year is interest on that charge, not income "
            "from running it. Remove the discount to get the long-run mean."
        ]

    def _reflections(self) -> list[str]:
        """Where reflection at zero makes a process other than its parameters suggest."""
        warnings = []
        for role, process in self.processes.items():
            law = PeriodicLaw.of(process.diffusion, 12, 80)
            lift = (law.masses * law.values).sum(axis=1).mean() / process.diffusion.mean - 1
            if lift > 0.01:
                warnings.append(
                    f"The {role} cycle falls faster than the process reverts, so it often reaches "
                    f"zero and is reflected. That lifts its mean by {percent(lift)}."
                )
        return warnings


def _store(storage: TaperedStore) -> Store:
    """A store that cannot both charge and discharge adds nothing in the long run."""
    usable, rates = storage.energy_mwh - storage.minimum_mwh, storage.level_rates()
    if min(usable, *rates) <= 0:
        return NO_STORE
    taper = storage.taper_per_hour or math.inf
    numbers = usable, *rates, *storage.efficiencies, storage.charge_taper_per_hour or taper, taper
    return Store(*map(float, numbers))


MODEL = Balancing
