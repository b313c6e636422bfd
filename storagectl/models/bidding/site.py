"""The plant that bids: its store, line and rules, and the markets' blocks, over a replay."""

import math
from dataclasses import dataclass, replace
from datetime import time
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.models.bidding.reserves import Reserve
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.models.bidding.timing import block_numbers, days_of
from storagectl.models.merchant.ending import Approach, leftover_value
from storagectl.spec.storage import Storage
from storagectl.storage.payoff import Plant
from storagectl.storage.rules import Rules
from storagectl.storage.store import Ending
from storagectl.storage.terms import Terms
from storagectl.timegrid import TimeGrid

_MOST_DAYS_AHEAD = 14


@dataclass(frozen=True)
class Site:
    grid: TimeGrid
    storage: Storage
    plant: Plant
    terms: Terms
    power: Floats  # [charge or discharge, period]: MWh a step at the meter
    has_farm: bool
    closes_at: time  # the auction's gate
    blocks: Ints  # of the position
    reserves: tuple[Reserve, ...]

    @classmethod
    def of(
        cls, spec: BiddingSpec, rules: Rules, grid: TimeGrid, needed: Mask | None = None
    ) -> "Site":
        """Schedules must cover the grid, or else the periods that are `needed`."""
        plant, auction = rules.plant, spec.day_ahead
        reserves = tuple(
            Reserve.of(name, product, spec.gate_of(product), plant, grid)
            for name, product in spec.ancillary.items()
        )
        terms, power = rules.terms(grid, needed), rules.power_limits(grid, needed)
        blocks, has_farm = block_numbers(grid, auction.block), spec.generation is not None
        site = cls(
            grid, spec.storage, plant, terms, power, has_farm, auction.closes_at, blocks, reserves
        )
        least = (product.min_mw for product in spec.ancillary.values())
        return replace(site, reserves=tuple(map(site._capped, reserves, least)))

    def _capped(self, reserve: Reserve, least_mw: float) -> Reserve:
        most = self.most_when_idle(reserve)
        if most < least_mw or self.storage.energy_mwh == self.storage.minimum_mwh:
            return replace(reserve, most_mw=0.0)
        # Otherwise the plant could win a refused share back, by offering more while it charges.
        if reserve.accepted < 1 and reserve.closes_at < self.closes_at:
            return replace(reserve, most_mw=min(reserve.most_mw, most))
        return reserve

    def offering(self, *names: str) -> "Site":
        """The same plant, which stays out of all other products."""
        reserves = (r if r.name in names else replace(r, most_mw=0.0) for r in self.reserves)
        return replace(self, reserves=tuple(reserves))

    def without_store(self) -> "Site":
        terms, storage = self.terms.copy(), self.storage.resized(0.0, 0.0)
        terms["max_rise"] = terms["max_fall"] = 0.0
        plant = self.plant._replace(max_rise=0.0, max_fall=0.0, daily_release=math.inf)
        free = {"final": "free", "final_mwh": None, "max_cycles_per_year": None}
        storage = storage.model_copy(update=free)
        return replace(self.offering(), storage=storage, plant=plant, terms=terms)

    def most_when_idle(self, reserve: Reserve) -> float:
        """The MW of this product that the store can hold at best, without trading."""
        (charge, discharge), terms = self.power, self.terms
        if not self.has_farm:
            charge = np.minimum(charge, terms["import_limit"] * self.plant.line_efficiency)
        discharge = np.minimum(discharge, terms["export_limit"])
        usable = self.storage.energy_mwh - self.storage.minimum_mwh
        return usable and reserve.most_when_idle(usable, charge.max(), discharge.max())

    @cached_property
    def days(self) -> list[range]:
        return days_of(self.grid)

    @cached_property
    def days_ahead(self) -> int:
        """How far a plan looks past its own day: one more, or two of a slow store's cycles."""
        plant = self.plant
        steps = sum(plant.capacity / move for move in (plant.max_rise, plant.max_fall) if move)
        return min(max(math.ceil(2 * steps * self.grid.step_hours / 24), 1), _MOST_DAYS_AHEAD)

    def plan_periods(self, day: int) -> range:
        last = min(day + self.days_ahead, len(self.days) - 1)
        return range(self.days[day].start, self.days[last].stop)

    @cached_property
    def approach(self) -> Approach:
        return Approach.without_grid(self.storage, self.plant, self.terms)

    @property
    def relies_on_farm(self) -> bool:
        """Whether the line alone may be too small to charge the store and take its reserves."""
        supply = self.terms["import_limit"] * self.plant.line_efficiency
        return self.has_farm and bool((supply < self.power[0]).any())

    def ending(self, periods: range, prices: Floats, stake: float) -> Ending:
        """For a plan over these periods. Until the end, what it leaves has an ordinary price."""
        salvage, known = self.storage.salvage_price, prices[~np.isnan(prices)]
        if periods.stop < self.grid.periods:
            price = float(np.median(known)) if known.size else 0.0
            salvage = leftover_value(self.plant, self.terms[periods.start : periods.stop], price)
        return self.approach.plan_ending(periods.stop, salvage, stake)
