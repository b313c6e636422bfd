"""The reserve model's stages."""

from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.clock import DAY, format_step
from storagectl.errors import Fault, InputError
from storagectl.memory import Need
from storagectl.models.base import Model
from storagectl.models.reserve import summary
from storagectl.models.reserve.curves import trade_off, trade_off_chart
from storagectl.models.reserve.operate import Flows, Policy, Scenario
from storagectl.models.reserve.policies import Fitter
from storagectl.models.reserve.spec import ReserveSpec
from storagectl.models.reserve.system import System
from storagectl.outcomes.panels import (
    expected_panel,
    headline,
    store_line,
    value_figures,
    value_panel,
)
from storagectl.outcomes.results import backtest_result, simulation_result
from storagectl.outcomes.tables import dispatch_table
from storagectl.processes.calibration import LEAST_DAYS
from storagectl.processes.case import Case
from storagectl.processes.forecast_errors.process import Laplace, Sample, WindRecord
from storagectl.progress import Progress
from storagectl.result import Panel, Result
from storagectl.storage.store import plain_plant
from storagectl.timegrid import YEAR, TimeGrid

# Synthetic errors: the periods that a policy is tuned on, and those of a trade-off curve.
_TUNING_PERIODS, _CURVE_TUNING_PERIODS, _CURVE_PERIODS = 200_000, 20_000, 200_000
_CURVE_RUNS = 25
_SOLVE, _TUNE, _SIMULATE = range(3)


class Reserves(Model):
    uses_chains = values_by_model = False

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.spec = spec = cast(ReserveSpec, case.spec)
        self.source = cast(Laplace | WindRecord, case.calibrated.processes["forecast_error"])
        self.lead, self.weight = spec.reserve.lead // spec.horizon.step, spec.reserve.weight
        self.start = spec.storage.held_at_start
        # What a MW of cost comes to in a step.
        self.rate = case.grid.step_hours * (spec.reserve.loss_price_per_mwh or 1.0)
        self._policies: dict[tuple[str, bool], Policy] = {}

    @cached_property
    def fitter(self) -> Fitter:
        scenario, source = self._scenario(_TUNING_PERIODS, _TUNE), self.source
        errors = source if isinstance(source, Laplace) else Sample(scenario.trace.errors)
        hours = self.case.grid.step_hours
        system = System(plain_plant(self.spec.storage, hours), hours, errors)
        return Fitter(system, scenario, self.start)

    @cached_property
    def recurring(self) -> "Reserves":
        """The model of the store started empty, whose policies are not tuned to spend a charge."""
        return Reserves(self.case.for_figures(self.spec.recurring())) if self.start else self

    @cached_property
    def no_store(self) -> Fitter:
        return replace(self.fitter, system=self.fitter.system.without_store())

    @cached_property
    def observed(self) -> Scenario:
        scenario = Scenario(cast(WindRecord, self.source).trace(self.replay.grid, self.lead))
        if not scenario.counted.any():
            message = f"No step of the backtest has a schedule and every series ({self._series()})."
            raise InputError(Fault(f"{message} Move the window.", "backtest"))
        return scenario

    @property
    def yearly_basis(self) -> tuple[str, TimeGrid] | None:
        if isinstance(self.source, WindRecord):
            return "calibration window", self.source.calibration
        return super().yearly_basis

    def describe(self) -> str:
        ahead = f"scheduled {format_step(self.spec.reserve.lead)} ahead"
        return f"{store_line(self.spec.storage)}, in a system {ahead}."

    def prepare(self, stages: tuple[str, ...]) -> list[Need]:
        periods = self.case.grid.periods
        if isinstance(self.source, WindRecord):
            if "simulate" in stages:
                message = "Observed errors have no model to draw paths from. Use backtest instead."
                raise InputError(Fault(message, "simulation"))
            if (step := self.source.wind.grid.step) > self.spec.reserve.lead:
                message = (
                    f"The wind data have a step of {format_step(step)}, so a schedule would see "
                    "the wind that it is for. Lengthen reserve.lead to that, or give finer data."
                )
                raise InputError(Fault(message, "reserve.lead"))
            counted = self._scenario(0, _TUNE).counted
            if (days := counted.sum() * (self.case.grid.step / DAY)) < LEAST_DAYS:
                message = (
                    f"The series ({self._series()}) overlap on {days:.3g} days of the calibration, "
                    f"but a fit needs {LEAST_DAYS}. Fill their gaps, or move calibration.start "
                    "and calibration.end."
                )
                raise InputError(Fault(message, "forecast_error"))
            periods = counted.size
        if "backtest" in stages:
            periods += 3 * len(self.spec.policies) * self.replay.grid.periods
            self.observed  # noqa: B018  Refuses a window without data.
        return [Need(2e8 + 250.0 * periods, "the paths", "Shorten the horizon.", "horizon")]

    def calibrate(self, progress: Progress) -> Result:
        if isinstance(self.source, WindRecord):
            return self.source.describe("Calibration", self.source.calibration, self.lead)
        return super().calibrate(progress)

    def lattice(self, progress: Progress) -> Result:
        note = "The errors are integrated exactly, on 101 levels. There is no chain."
        return Result(panels=[Panel("Lattice", notes=[note], detail=True)])

    def policy(self, name: str, with_store: bool = True) -> Policy:
        if (name, with_store) not in self._policies:
            fitter, terms = self.fitter if with_store else self.no_store, self.spec.reserve
            setting = terms.target_fill if name == "fixed_level" else self.weight
            if name == "fixed_reserve":
                given = terms.offset_mw
                setting = fitter.best_offset(self.weight) if given is None else given
            self._policies[name, with_store] = getattr(fitter, name)(setting)
        return self._policies[name, with_store]

    def solve(self, progress: Progress) -> Result:
        spec, grid, system = self.spec, self.case.grid, self.fitter.system
        scenario, policies = self._scenario(grid.periods, _SOLVE), {}
        steps = float(grid.discounts(spec.step_discount).sum())
        with progress.task("Solving", len(spec.policies)) as advance:
            for name in spec.policies:
                means = self._figures(self._flows(name, scenario), scenario)
                once = self._one_off(name, scenario)
                loss, fast = scenario.means(self.no_store.system, self.policy(name, False), 0.0)
                cost = self.rate * means["cost_mw"] + once / int(scenario.counted.sum())
                without = self.rate * (loss + self.weight * fast)
                yearly = (without - cost) * (YEAR / grid.step)
                values = value_figures(once - cost * steps, -without * steps, yearly)
                policies[str(name)] = means | values | ({"one_off_value": once} if once else {})
                advance(1)
        if "dynamic_reserve" in policies:
            policies["dynamic_reserve"]["planned_cost_mw"] = system.dynamic_reserve(self.weight)[1]
        figures = headline(spec, policies) | {"bound": self._bound(scenario)}
        synthetic, result = isinstance(self.source, Laplace), self._opening()
        where = "on synthetic errors" if synthetic else "on the data that they were fitted to"
        notes = ["In the model each policy is set against itself without the store."]
        panels = [
            summary.policy_panel(where, self.weight, figures, self._notes()),
            expected_panel(spec, grid, policies, notes),
        ]
        result.add(Result(figures, panels=panels))
        if synthetic:
            scenario = self._scenario(min(grid.periods, _CURVE_PERIODS), _SOLVE)
        result.add(self._curves("trade_off", scenario, where, progress))
        return result

    def simulate(self, progress: Progress) -> Result:
        """One long path, cut into spells. Each is scaled up to the horizon.

        The path starts empty, since a starting charge would be scaled up with the first spell.
        """
        spec, grid = self.spec, self.case.grid
        scenario, tables = self._scenario(max(grid.periods, 100 * spec.paths), _SIMULATE), {}
        edges = np.linspace(0, scenario.counted.sum(), spec.paths + 1).astype(np.int64)
        scale = -self.rate * grid.discounts(spec.step_discount).sum()
        for name in spec.policies:
            flows, no_store = (
                self.recurring._flows(name, scenario, store) for store in (True, False)
            )
            once = self._one_off(name, self._scenario(grid.periods, _SOLVE)) if self.start else 0.0
            columns = {
                "value": once + scale * self._cost(flows),
                "no_storage_value": scale * self._cost(no_store),
                "storage_value": once + scale * (self._cost(flows) - self._cost(no_store)),
                "loss_mw": flows.loss,
                "fast_generation_mw": flows.fast,
            }
            means = {k: np.add.reduceat(v, edges[:-1]) / np.diff(edges) for k, v in columns.items()}
            tables[str(name)] = pd.DataFrame(means).reset_index(names="path")
        result = simulation_result(spec, tables)
        note = "The paths are spells of one long run, each scaled up to the horizon."
        result.add(Result(panels=[value_panel(spec, [], [note])]))
        return result

    def backtest(self, progress: Progress) -> Result:
        spec, scenario, source = self.spec, self.observed, cast(WindRecord, self.source)
        runs = {str(name): self._flows(name, scenario) for name in spec.policies}
        periods = self.replay.grid.periods
        runs["foresight"] = Flows._make([*np.zeros((5, periods)), np.full(periods, self.start)])
        no_store = self._flows(spec.lead_policy, scenario, False)
        result = self._opening()
        totals = {name: self._figures(flows, scenario) for name, flows in runs.items()}
        without = self._figures(no_store, scenario)
        for name, figures in totals.items():
            saved = self.rate * (without["cost_mw"] - figures["cost_mw"])
            if name in spec.policies and (once := self._one_off(name, scenario)):
                figures["one_off_value"] = once
                saved -= once / int(scenario.counted.sum())
            figures["storage_value_per_year"] = saved * (YEAR / self.case.grid.step)
        dispatches = {name: self._dispatch(flows, no_store) for name, flows in runs.items()}
        listed = {"policies": {name: totals[name] for name in spec.policies}}
        panel = summary.policy_panel("in the backtest", self.weight, listed, self._notes())
        result.add(source.describe("Backtest", self.replay.grid, self.lead))
        result.add(Result({"backtest": {"no_storage": without}}, panels=[panel]))
        result.add(backtest_result(self.replay, dispatches, totals))
        note = f"In the backtest all are set against {spec.lead_policy} without the store."
        result.add(Result(panels=[value_panel(spec, [], [note])]))
        result.add(self._curves("backtest_trade_off", scenario, "in the backtest", progress))
        return result

    def foresight_per_year(self, on_data: bool) -> float:
        """With perfect foresight there are no forecast errors, so a store adds nothing."""
        return 0.0

    def _series(self) -> str:
        """The series that a step needs in order to count."""
        source = cast(WindRecord, self.source)
        unused = "forecast" if source.spec.method == "persistence" else None
        return ", ".join(["wind", *(key for key in source.others if key != unused)])

    def _scenario(self, periods: int, stream: int) -> Scenario:
        """Synthetic errors from one of the seed's streams, or else the calibration window."""
        if isinstance(self.source, WindRecord):
            return Scenario(self.source.trace(self.source.calibration, self.lead))
        random = np.random.default_rng([self.spec.seed, stream])
        return Scenario(self.source.draw(periods, self.lead, random))

    def _flows(self, name: str, scenario: Scenario, with_store: bool = True) -> Flows:
        system = (self.fitter if with_store else self.no_store).system
        return Flows(*scenario.run(system, self.policy(name, with_store), self.start))

    def _one_off(self, name: str, scenario: Scenario) -> float:
        """What the starting charge saves over the whole scenario."""
        if not self.start:
            return 0.0
        empty, charged = (model._flows(name, scenario) for model in (self.recurring, self))
        return self.rate * float(self._cost(empty).sum() - self._cost(charged).sum())

    def _cost(self, flows: Flows) -> Floats:
        return flows.loss + self.weight * flows.fast

    def _mean_wind(self, scenario: Scenario) -> float:
        return (self.source if isinstance(self.source, Laplace) else scenario.trace).mean_wind

    def _figures(self, flows: Flows, scenario: Scenario) -> dict[str, Any]:
        counted = scenario.counted[scenario.trace.window]
        return summary.flow_figures(flows, counted, self.weight, self._mean_wind(scenario))

    def _bound(self, scenario: Scenario) -> dict[str, Any]:
        """At the spec's reserve, or else at the one that costs least."""
        system, offset = self.fitter.system, self.spec.reserve.offset_mw
        reserves = np.linspace(system.reserves[:-1], system.reserves[1:], 50).ravel()
        costs = np.array([1.0, self.weight]) @ system.bound(reserves)
        offset = float(reserves[costs.argmin()]) if offset is None else offset
        loss, fast = map(float, system.bound(np.array(offset)))
        figures = summary.outcome(loss, fast, self.weight, self._mean_wind(scenario))
        return figures | {"offset_mw": offset, "least_cost_mw": float(costs.min())}

    def _opening(self) -> Result:
        return Result({} if self.spec.reserve.loss_price_per_mwh else {"currency": self.spec.money})

    def _notes(self) -> list[str]:
        notes = ["There is no demand series, so the schedule is taken never to fall to zero."]
        if isinstance(self.source, Laplace):
            return notes
        bound = ["Real errors can be foreseen in part, so a policy may beat the bound."]
        return notes * (not self.source.spec.demand) + bound

    def _curves(self, name: str, scenario: Scenario, where: str, progress: Progress) -> Result:
        spec, fitter, points = self.spec, self.fitter, self.spec.reserve.curve_points
        if not (points and self.case.wants_tables):
            return Result()
        fitter = replace(fitter, most_runs=_CURVE_RUNS)
        if isinstance(self.source, Laplace):
            fitter = replace(fitter, scenario=self._scenario(_CURVE_TUNING_PERIODS, _TUNE))
        with progress.task("Trade-off curves", points * len(spec.policies)) as advance:
            table = trade_off(fitter, scenario, spec.policies, points, advance)
        for key in "loss", "fast_generation":
            table[f"{key}_share"] = table[f"{key}_mw"] / (self._mean_wind(scenario) or np.nan)
        return Result(tables={name: table}, charts=[trade_off_chart(table, name, where)])

    def _dispatch(self, flows: Flows, no_store: Flows) -> pd.DataFrame:
        trace = self.observed.trace
        wind = (trace.base + trace.deviation)[trace.window]
        spilled = np.maximum(flows.surplus - flows.draw, 0.0)
        return dispatch_table(
            self.replay.grid,
            ~self.observed.counted[trace.window],
            price=np.nan,
            generation_mw=wind,
            curtailed_mw=spilled,
            draw_mw=flows.draw,
            export_mw=wind - spilled - flows.draw,
            level_mwh=flows.level + self.spec.storage.minimum_mwh,
            cash=-self.rate * self._cost(flows),
            no_storage_cash=-self.rate * self._cost(no_store),
            reserve_mw=flows.reserve,
            surplus_mw=flows.surplus,
            loss_mw=flows.loss,
            fast_generation_mw=flows.fast,
        )


MODEL = Reserves
