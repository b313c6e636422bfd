"""The observed prices and output that a replay is settled on."""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.backtesting.replay import MOST_MISSING, Replay
from storagectl.clock import format_step
from storagectl.errors import Fault, InputError
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.models.bidding.timing import block_numbers, straddles_midnight
from storagectl.processes.case import Case
from storagectl.result import Result
from storagectl.series.units import PER_MW_BLOCK
from storagectl.storage.terms import Terms, support_per_mwh
from storagectl.timegrid import TimeGrid, slots_per_day


class Prices(NamedTuple):
    """Per MWh in each period, and NaN where there is none."""

    day_ahead: Floats
    long: Floats  # with no real-time price, these four are the day-ahead one
    short: Floats
    deployed_up: Floats
    deployed_down: Floats
    in_real_time: Mask  # whether there is a real-time price


def prices_on(case: Case, grid: TimeGrid) -> Prices:
    spec, series = cast(BiddingSpec, case.spec), case.inputs.others
    day_ahead = series["day_ahead.data"].on(grid)
    if (settlement := spec.real_time) is None:
        never = np.zeros(grid.periods, bool)
        return Prices(day_ahead, day_ahead, day_ahead, day_ahead, day_ahead, never)
    keys = ("data", "data") if settlement.data else ("long", "short")
    up, down = (series[f"real_time.{key}"].on(grid) for key in keys)
    in_real_time = ~np.isnan(up + down)
    long, short = up, down = [np.where(in_real_time, each, day_ahead) for each in (up, down)]
    if settlement.pricing == "two_price":
        long, short = np.fmin(up, day_ahead), np.fmax(down, day_ahead)
    return Prices(day_ahead, long, short, up, down, in_real_time)


def reserve_prices_on(case: Case, name: str, grid: TimeGrid) -> Floats:
    """Per MW and hour. A flat price holds wherever there is a day-ahead one."""
    product, series = cast(BiddingSpec, case.spec).ancillary[name], case.inputs.others
    if product.price_per_mw_hour is not None:
        return product.price_per_mw_hour + 0 * series["day_ahead.data"].on(grid)
    quoted = series[f"ancillary.{name}.data"]
    if quoted.unit != PER_MW_BLOCK:
        return quoted.on(grid)
    # The grid may begin or end within a block, whose price is still for all of its hours.
    day = 2 * slots_per_day(grid.step)
    blocks = block_numbers(grid.part(-day, grid.periods + day), product.block)
    return quoted.on(grid) / (np.bincount(blocks)[blocks[day:-day]] * grid.step_hours)


class Market(Replay):
    """Which markets are open in each step, at what prices, and what the farm can generate."""

    def __init__(self, case: Case, grid: TimeGrid | None = None, now: int | None = None) -> None:
        """From the period `now` on there are no data yet, and every market counts as open."""
        self.spec, self.now = cast(BiddingSpec, case.spec), now
        super().__init__(case, grid)
        if straddles_midnight(self.grid):
            message = (
                f"Steps of {format_step(self.grid.step)} from {self.grid.clock[0]:%H:%M} run "
                f"across midnight in {self.grid.zone}, but each day is bid apart. Start on the "
                "hour, and use a step of an hour or less."
            )
            raise InputError(Fault(message, "horizon.step"))

    @cached_property
    def prices(self) -> Prices:
        return prices_on(self.case, self.grid)

    @cached_property
    def reserve_prices(self) -> Floats:
        """[product, period]"""
        rows = [reserve_prices_on(self.case, name, self.grid) for name in self.spec.ancillary]
        return np.reshape(rows, (-1, self.grid.periods))

    @cached_property
    def generation(self) -> Floats:
        """MWh, and NaN in a gap."""
        if not self.spec.generation:
            return np.zeros(self.grid.periods)
        return self.observed("generation") * self.grid.step_hours

    @cached_property
    def auction_open(self) -> Mask:
        return self._open(self.prices.day_ahead)

    @cached_property
    def reserves_open(self) -> Mask:
        """[product, period]. Energy that is deployed needs a price too."""
        deployed = np.array([bool(each.deployed) for each in self.spec.ancillary.values()], bool)
        return self._open(self.reserve_prices + np.where(deployed[:, None], self.prices.long, 0.0))

    @cached_property
    def missing(self) -> Mask:
        """The steps in which the store has no market at all."""
        trades = self._open(self.prices.long) & (self.spec.deviate == "freely")
        reserves = self.reserves_open & (self.reserve_prices > 0)
        return ~(self.auction_open | trades | reserves.any(axis=0))

    @cached_property
    def live(self) -> Mask:
        """The steps in which energy may flow."""
        return self._open(self.prices.long) & ~self.missing

    def support(self, terms: Terms) -> Floats:
        """Per MWh generated. Contracts refer to the day-ahead price, if there is one."""
        day_ahead, long = self.prices[:2]
        return support_per_mwh(terms, np.nan_to_num(np.where(np.isnan(day_ahead), long, day_ahead)))

    def describe(self) -> Result:
        result, grid = super().describe(), self.grid
        for key, series in self.case.inputs.others.items():
            if (lacking := np.isnan(series.on(grid)).mean()) > MOST_MISSING:
                effect = "Nothing is traded in that market then"
                if key.startswith(("day_ahead.forecast", "day_ahead.predictors")):
                    effect = "The built-in forecast goes on without it"
                result.warnings.append(
                    f"{key} is missing in {lacking:.0%} of the backtest's steps. {effect}."
                )
        return result

    def _open(self, prices: Floats) -> Mask:
        is_open = ~np.isnan(prices + self.generation)
        if self.now is not None:
            is_open[..., self.now :] = True
        return is_open

    def _check_coverage(self) -> None:
        series = self.case.inputs.others["day_ahead.data"]
        if np.isnan(self.prices.day_ahead).all():
            message = (
                f"The backtest, {self.grid.span()}, has no day-ahead price: day_ahead.data covers "
                f"{series.grid.span()}. Move the window."
            )
            raise InputError(Fault(message, "backtest"))
        super()._check_coverage()
