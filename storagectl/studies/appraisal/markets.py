"""The cases that a store is run in: history or the model, with a future year's prices."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import DAY
from storagectl.processes.calibration import calibrate
from storagectl.processes.case import Case
from storagectl.processes.inputs import Inputs
from storagectl.series.regular import Series
from storagectl.spec.investment import InvestmentSpec
from storagectl.spec.time import Calibration
from storagectl.studies.appraisal.history import basis_of, history_grid
from storagectl.studies.appraisal.own_prices import OwnPrices
from storagectl.studies.appraisal.reshaping import ReshapedProcess, Reshaping, expected_prices
from storagectl.studies.appraisal.scenarios import HISTORY, Prices
from storagectl.timegrid import TimeGrid, year_bounds

# Cases keep their forecasts, which serve stores of any size. Keeping few bounds the memory.
_CASES_KEPT = 6
_LEAST_DAYS_OF_A_MONTH = 14


class Markets:
    """`grid` has the periods that stand for a year. None of this depends on the store."""

    def __init__(self, case: Case, grid: TimeGrid | None = None) -> None:
        """With a `grid`, it is of that part of history."""
        self.case, self.spec = case, cast(InvestmentSpec, case.spec)
        self.basis = basis_of(self.spec)
        self.on_data = self.basis == "backtest"
        self.grid = grid or (history_grid(case, self.observed) if self.on_data else case.grid)
        self._own: dict[str, OwnPrices] = {}
        self._cases = lru_cache(_CASES_KEPT)(self._case)

    @property
    def observed(self) -> Series:
        """History's prices."""
        return self.case.inputs.every_series()[self.spec.price_key]

    @cached_property
    def usual_prices(self) -> Floats:
        """On `grid`: history's, or those that the model expects."""
        if self.on_data:
            return self.observed.on(self.grid)
        return expected_prices(self.case.chain("price"))

    @cached_property
    def held_months(self) -> list[int]:
        """The months, from 0, of which `grid` has enough prices to stand for the whole."""
        known = ~np.isnan(self.usual_prices)
        if self.on_data:
            known &= ~self.case.inputs.missing(self.grid)
        days = np.bincount(self.grid.calendar.month, known, 12) * (self.grid.step / DAY)
        return np.flatnonzero(days >= min(_LEAST_DAYS_OF_A_MONTH, days.max())).tolist()

    def own_prices(self, name: str) -> OwnPrices:
        if name not in self._own:
            self._own[name] = OwnPrices(self.case, self.spec, name, self.grid)
        return self._own[name]

    def case_for(self, spec: InvestmentSpec, prices: Prices) -> Case:
        """`spec` is the case's own, but for its store."""
        return self._cases(prices).for_figures(self._spec_for(spec, prices), averages=False)

    def energy_prices(self, prices: Prices) -> tuple[TimeGrid, Floats]:
        """The periods of a year with these prices, and the prices in them."""
        grid, values = self._unshaped(prices)
        series = Reshaping.of(prices, grid, values).series(Series(grid, values, "", "", ()), grid)
        return grid, series.values

    def _unshaped(self, prices: Prices) -> tuple[TimeGrid, Floats]:
        if prices.source is None:
            return self.grid, self.usual_prices
        name, year = prices.source
        grid = TimeGrid.between(*year_bounds(year, self.grid.zone), self.grid.step, self.grid.zone)
        return grid, self.case.inputs.futures[name].on(grid)

    def _spec_for(self, spec: InvestmentSpec, prices: Prices) -> InvestmentSpec:
        spec = spec.headline_only().with_reserve_prices(prices.reserves)
        if prices.source:
            return self.own_prices(prices.source[0]).spec_in(spec, prices.source[1])
        if not self.on_data:
            return spec
        # Whichever part of history is replayed, models are fitted to the same data.
        window = spec.calibration or Calibration()
        if spec.backtest and not window.end:
            window = window.model_copy(update={"end": spec.backtest.start})
        return spec.over(self.grid.start, self.grid.end).model_copy(update={"calibration": window})

    def _case(self, prices: Prices) -> Case:
        case = self.case
        if prices == HISTORY:
            return case
        reshaping = Reshaping.of(prices, *self._unshaped(prices))
        if prices.source:
            own, spec = self.own_prices(prices.source[0]), self._spec_for(self.spec, prices)
            inputs = own.inputs_in(prices.source[1])
            return own.case_of(spec, self._reshaped(inputs, reshaping, prices.reserves))
        inputs, calibrated = (
            self._reshaped(case.inputs, reshaping, prices.reserves),
            case.calibrated,
        )
        process = calibrated.processes.get("price")
        if process is None or (self.on_data and process.adapts):
            return Case(case.spec, inputs, calibrated)
        is_fitted = "price" in calibrated.fitted and "price" not in inputs.fitted
        if self.on_data and (is_fitted or process.known_in_advance):
            others = {role: model for role, model in calibrated.fitted.items() if role != "price"}
            return Case(case.spec, inputs, calibrate(case.spec, replace(inputs, fitted=others)))
        if self.on_data:
            reshaping = Reshaping.of(prices, self.grid, expected_prices(process.chain(self.grid)))
        processes = calibrated.processes | {"price": ReshapedProcess(process, reshaping)}
        return Case(case.spec, inputs, replace(calibrated, processes=processes))

    def _reshaped(self, inputs: Inputs, reshaping: Reshaping, reserves: float) -> Inputs:
        """A forecast is reshaped around its own days' means, or it would give away the price's."""
        series, forecasts, others = map(dict, (inputs.series, inputs.forecasts, inputs.others))
        for held in (held for held in (series, forecasts) if "price" in held):
            held["price"] = reshaping.series(held["price"], self.grid)
        paid = self.spec.without_price_forecasts().series_blocks()
        for key, block in self.spec.series_blocks().items():
            if key in others and block.quantity == "price":
                about = inputs.others[self.spec.price_key] if key in paid else None
                others[key] = reshaping.series(others[key], self.grid, about)
            elif block.quantity == "reserve price":
                others[key] = replace(others[key], values=np.multiply(reserves, others[key].values))
        return replace(inputs, series=series, forecasts=forecasts, others=others)
