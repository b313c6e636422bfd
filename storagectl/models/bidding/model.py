"""The bidding model's stages."""

import math
from functools import cached_property
from typing import Any, cast

import numpy as np

from storagectl.backtesting.replay import Replay
from storagectl.memory import Need
from storagectl.models.base import Model, Situation, YearlyUse
from storagectl.models.bidding import doubts
from storagectl.models.bidding.advice.bids import advise
from storagectl.models.bidding.backtest import Backtest
from storagectl.models.bidding.delivery.real_time import RealTime, merchant_case
from storagectl.models.bidding.forecast.outlook import Outlook
from storagectl.models.bidding.forecast.report import backtest_errors, forecast_report
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.output import markets, stack
from storagectl.models.bidding.settlement import Run
from storagectl.models.bidding.site import Site
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.models.merchant.ending import missed_levels
from storagectl.models.merchant.feasibility import can_clash, check_feasible
from storagectl.models.merchant.output.panels import plant_line
from storagectl.models.merchant.policies.user import create_policy, cut_warnings
from storagectl.outcomes.headline import fitted_window
from storagectl.outcomes.one_offs import without_one_offs
from storagectl.outcomes.results import backtest_result
from storagectl.plugins import Plugin
from storagectl.processes.case import Case
from storagectl.processes.diagnostics import describe_calibration
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.storage.foresight import FORESIGHT_BYTES
from storagectl.storage.rules import Rules

# A step takes as much memory as this many numbers: in each run, for each product in it, and in a
# linear program of the whole replay, which a limit on cycles may need.
_RUN_COLUMNS, _PRODUCT_COLUMNS, _PROGRAM_COLUMNS = 100, 10, 2000

Runs = dict[str, tuple[Run, Run]]  # each with the store, and without


class Bidding(Model):
    uses_chains = values_by_model = False
    advises = True

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.spec = spec = cast(BiddingSpec, case.spec)
        self.merchant = spec.as_merchant()
        self.rules = Rules(
            spec.storage, spec.grid, self.merchant.support, spec.horizon.step, case.inputs.schedules
        )

    @cached_property
    def replay(self) -> Market:
        return Market(self.case)

    @cached_property
    def site(self) -> Site:
        return Site.of(self.spec, self.rules, self.replay.grid)

    @cached_property
    def replayer(self) -> Backtest:
        market, site, spec = self.replay, self.site, self.spec
        key = spec.model_dump_json(include={"day_ahead", "real_time", "ancillary"}, warnings=False)
        outlook = self.case.shared((key, market.grid), lambda: Outlook(market))
        if spec.deviate == "never":
            return Backtest(site, market, outlook)
        return Backtest(site, market, outlook, RealTime(self._real_time, market, site, self.rules))

    @cached_property
    def _real_time(self) -> Replay:
        auction, grid = self.spec.day_ahead, self.replay.grid
        key = "real time", auction.published_at, auction.holidays, grid
        return self.case.shared(key, lambda: Replay(merchant_case(self.case), grid))

    def describe(self) -> str:
        return f"{plant_line(self.merchant)} {markets.market_line(self.spec)}"

    def doubts(self) -> list[str]:
        return doubts.warnings(self.case)

    def checked(self) -> Result:
        return stack.products_result(self.site, self.replay)

    def prepare(self, stages: tuple[str, ...]) -> list[Need]:
        spec, storage = self.spec, self.spec.storage
        doubts.refuse_faults(self.case)
        for plugin in (name for name in spec.policies if isinstance(name, Plugin)):
            create_policy(plugin, self.merchant)  # Refuses wrong options before there is a folder.
        if "backtest" not in stages:
            return []
        site, market = self.site, self.replay
        if can_clash(self.merchant):
            generation = np.nan_to_num(market.generation)
            check_feasible(self.merchant, site.plant, site.terms, site.grid, generation)
        products, needs = len(spec.ancillary), []
        columns = (_RUN_COLUMNS + _PRODUCT_COLUMNS * products) * (len(spec.policies) + 4)
        if storage.max_cycles_per_year or math.isfinite(site.plant.daily_release):
            columns += _PROGRAM_COLUMNS
        if self.replayer.real_time:
            remedy = "Lower solver.levels, or generation.states."
            size = self.replayer.real_time.plan_bytes
            needs.append(Need(size, "the plans for trading in real time", remedy, "solver.levels"))
        size = FORESIGHT_BYTES + 8.0 * site.grid.periods * columns
        return [*needs, Need(size, "the backtest's tables", "Shorten the backtest.", "backtest")]

    def calibrate(self, progress: Progress) -> Result:
        result = forecast_report(self.case)
        result.add(describe_calibration(self.case))
        if self.spec.deviate != "never":
            result.add(self._real_time_model())
        return result

    def _real_time_model(self) -> Result:
        fitted = self._real_time.case.calibrated.fitted["price"].describe()
        figures = {"calibration": {"real_time": fitted.figures["calibration"]["price"]}}
        return Result(figures)

    def solve(self, progress: Progress) -> Result:
        """A pipeline refuses this stage and the next, since the spec is `replays_only`."""
        raise NotImplementedError

    simulate = solve

    def backtest(self, progress: Progress) -> Result:
        spec, market, replayer = self.spec, self.replay, self.replayer
        runs = self._runs(progress)
        totals = _totals(runs)
        if (recurring := self._recurring()) is not self:
            totals = without_one_offs(totals, _totals(recurring._runs(progress)))
        warnings = cut_warnings(totals, market.grid.periods, "the backtest")
        warnings += missed_levels(spec.storage, self.site.plant, totals, market.missing)
        dispatches = {name: run.dispatch(without) for name, (run, without) in runs.items()}
        result = backtest_result(market, dispatches, totals, ["position_mw"])
        result.warnings += warnings + doubts.short_history(replayer.outlook)
        figures = result.figures["backtest"]
        if replayer.real_time:
            result.add(self._real_time_window(figures))
        if self.case.wants_averages:
            figures["day_ahead_foresight"] = self._day_ahead_foresight(figures["foresight"])
            result.add(backtest_errors(replayer.outlook, self.site))
        result.add(markets.markets_result(market, runs, figures))
        if spec.ancillary:
            result.add(stack.stack_result(replayer, figures, progress))
        if self.case.wants_tables:
            result.tables["observed"] = market.table()
        return result

    def advise(self, situation: Situation) -> Result:
        doubts.refuse_faults(self.case)
        return advise(self.case, self.rules, situation)

    def foresight_per_year(self, on_data: bool) -> float:
        return self.yearly_use(on_data, foresight=True).value

    def yearly_use(self, on_data: bool, foresight: bool) -> YearlyUse:
        replayer = self._recurring().replayer
        if foresight:
            run, without = replayer.foresight()
        else:
            (policy,) = self.spec.headline_only().policies
            run, without = replayer.policy(policy), replayer.without_store
        totals = run.totals(without)
        cycles = totals["cycles"] / self.replay.years
        return YearlyUse(float(totals["storage_value_per_year"]), float(cycles))

    def _runs(self, progress: Progress) -> Runs:
        replayer, periods, runs = self.replayer, self.replay.grid.periods, {}
        for policy in self.spec.policies:
            with progress.task(f"Backtesting {policy}", periods) as advance:
                runs[str(policy)] = replayer.policy(policy, advance), replayer.without_store
        with progress.task("Perfect foresight", periods) as advance:
            return runs | {"foresight": replayer.foresight(advance)}

    def _recurring(self) -> "Bidding":
        """The model of the plant less what happens only once, which is this one if nothing does."""
        spec = self.spec.recurring()
        is_alike = spec.storage.ends == self.spec.storage.ends
        return self if is_alike else Bidding(self.case.for_figures(spec, self.case.wants_averages))

    def _day_ahead_foresight(self, foresight: dict[str, Any]) -> dict[str, Any]:
        if not self.spec.ancillary and self.spec.deviate != "freely":
            return dict(foresight)
        runs = {"alone": self.replayer.day_ahead_foresight()}
        if (recurring := self._recurring()) is self:
            return _totals(runs)["alone"]
        again = {"alone": recurring.replayer.day_ahead_foresight()}
        return without_one_offs(_totals(runs), _totals(again))["alone"]

    def _real_time_window(self, figures: dict[str, Any]) -> Result:
        """What its model was fitted to. `figures` are those under `backtest`."""
        case, grid = self._real_time.case, self.replay.grid
        start, end = case.calibrated.windows["price"]
        found = Result({"fitted_window": {"real_time": fitted_window(case)["price"]}})
        figures["overlaps_calibration"] |= start < grid.end and end > grid.start
        if end > grid.start:
            found.warnings.append(
                "The real-time price's model was fitted to data from after the backtest begins, so "
                "this is not a test on unseen data. End the calibration before it starts."
            )
        return found


def _totals(runs: Runs) -> dict[str, dict[str, Any]]:
    return {name: run.totals(without) for name, (run, without) in runs.items()}


MODEL = Bidding
