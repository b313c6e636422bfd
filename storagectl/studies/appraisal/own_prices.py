"""A year of a scenario's own prices, with all else that the plant needs carried there from history.

The policy learns as it would have to then: from the series' year before, and from each day as it
comes. History's last year gives the farm's output and the prices of reserves, date for date.
"""

from dataclasses import replace

import numpy as np

from storagectl.clock import DAY
from storagectl.errors import Fault, InputError
from storagectl.processes.calibration import LEAST_DAYS, calibrate
from storagectl.processes.case import Case
from storagectl.processes.fitted import FittedModel
from storagectl.processes.inputs import Inputs
from storagectl.processes.markov.spec import MarkovPrice
from storagectl.processes.spec import process_specs
from storagectl.series.regular import Series
from storagectl.spec.investment import InvestmentSpec
from storagectl.spec.time import Calibration
from storagectl.studies.appraisal.history import observed_grid, within
from storagectl.timegrid import YEAR, TimeGrid, year_bounds

_DAYS_IN_A_YEAR = 365.2425


class OwnPrices:
    """The cases of one scenario's years. `history` has the periods that were replayed, if any."""

    def __init__(self, case: Case, spec: InvestmentSpec, name: str, history: TimeGrid) -> None:
        self.case, self.spec, self.name = case, spec, name
        self.prices, inputs = case.inputs.futures[name], case.inputs
        for role in process_specs(spec).keys() - {"price", *inputs.series}:
            message = f"Prices of your own are replayed, which needs observed {role}. Add its data."
            raise InputError(Fault(message, f"scenarios.{name}.data"))
        self.past_prices = inputs.every_series().get(spec.price_key)
        data = observed_grid(case, *filter(None, [self.past_prices]))
        end = min(history.end, data.end) if history.end > data.start + YEAR else data.end
        self.source = within(data, end - YEAR - DAY, end)
        self._fitted: dict[str, FittedModel] = {}

    @property
    def has_run_up(self) -> bool:
        """Whether there are prices to learn from before the series begins."""
        past = self.past_prices
        return past is not None and past.grid.periods * past.grid.step >= LEAST_DAYS * DAY

    def spec_in(self, spec: InvestmentSpec, year: int) -> InvestmentSpec:
        """Forecasts of history's prices say nothing of these, and only `markov` follows them."""
        start, end = year_bounds(year, self.source.zone)
        window = Calibration(start=start - YEAR, end=start)
        if not self.has_run_up and self.prices.grid.start > start - LEAST_DAYS * DAY:
            window = Calibration(start=start, end=end)
        spec = spec.without_price_forecasts().over(start, end)
        keys: dict[str, object] = {"calibration": window}
        if price := process_specs(spec).get("price"):
            kept = dict(price) if isinstance(price, MarkovPrice) else {}
            kept |= {"data": spec.scenarios[self.name].data, "fitted": None}
            kept |= {"process": "markov", "observed": dict(price)["observed"]}
            settings = {"generation_link": False, "match_earnings": False}
            keys["price"] = MarkovPrice.model_validate(kept | settings)
        return spec.model_copy(update=keys)

    def inputs_in(self, year: int) -> Inputs:
        """From a year before that one to its end."""
        past, key = self.case.inputs, self.spec.price_key
        start, end = year_bounds(year, self.source.zone)
        step, zone = self.source.step, self.source.zone
        grid = TimeGrid.between(start - YEAR // step * step, end, step, zone)
        values = self.prices.on(grid)
        if self.past_prices and self.has_run_up:
            before = grid.times < min(self.prices.grid.start, start)
            values[before] = _carried(self.past_prices, self.source, grid).values[before]
        prices = replace(self.prices, grid=grid, values=values)

        def carried(series: dict[str, Series]) -> dict[str, Series]:
            return {k: _carried(v, self.source, grid) for k, v in series.items() if k != "price"}

        blocks = self.spec.without_price_forecasts().series_blocks()
        foretelling = self.spec.series_blocks().keys() - blocks.keys()
        others = carried({k: v for k, v in past.others.items() if k not in foretelling})
        if key in others:
            # Other prices of energy keep the distance from this one that they had in history.
            change = values - others[key].values
            for name in (name for name, block in blocks.items() if block.quantity == "price"):
                others[name] = replace(others[name], values=others[name].values + change)
            others[key] = prices
        series = ({} if key in others else {key: prices}) | carried(past.series)
        schedules = {
            k: _schedule(v, within(grid, start, end), grid) for k, v in past.schedules.items()
        }
        return Inputs(series, carried(past.forecasts), others, schedules)

    def case_of(self, spec: InvestmentSpec, inputs: Inputs) -> Case:
        """A model is fitted once. It then counts as fitted to each year's run-up, and adapts."""
        if "price" in process_specs(spec) and "price" not in self._fitted:
            self._fitted["price"] = self._first_price_model()
        fitted = {k: v for k, v in self.case.calibrated.fitted.items() if k != "price"}
        start = spec.horizon.bounds[0]
        dated = {
            role: model.model_copy(update={"start": start - YEAR, "end": start})
            for role, model in (fitted | self._fitted).items()
        }
        return Case(spec, inputs, calibrate(spec, replace(inputs, fitted=dated)))

    def _first_price_model(self) -> FittedModel:
        year = (self.prices.grid.start + 2 * LEAST_DAYS * DAY).year
        fitted = {k: v for k, v in self.case.calibrated.fitted.items() if k != "price"}
        inputs = replace(self.inputs_in(year), fitted=fitted)
        return calibrate(self.spec_in(self.spec, year), inputs).fitted["price"]


def _carried(series: Series, source: TimeGrid, grid: TimeGrid) -> Series:
    """Each day takes the source's day of the same date. A source short of a year is repeated."""
    days, rest = np.divmod((grid.times - source.start).to_numpy(), np.timedelta64(DAY))
    day = (days % _DAYS_IN_A_YEAR).astype(np.int64) % max(source.periods * source.step // DAY, 1)
    period = (day * np.timedelta64(DAY) + rest) // np.timedelta64(source.step) % source.periods
    return replace(series, grid=grid, values=series.on(source)[period])


def _schedule(series: Series, year: TimeGrid, grid: TimeGrid) -> Series:
    """One that covers the year stands as it is. Any other's last year is repeated."""
    if not np.isnan(series.on(year)).any():
        return series
    own = TimeGrid.between(series.grid.start, series.grid.end, grid.step, grid.zone)
    return _carried(series, within(own, own.end - YEAR - DAY, own.end), grid)
