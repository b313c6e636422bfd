"""What a policy has to go on: the plant, the chains as the operator knows them, and the ending."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.lattice.chain import Chain
from storagectl.models.merchant.bellman import Market
from storagectl.models.merchant.market import build_market
from storagectl.models.merchant.plan import Plan
from storagectl.models.payoff import Plant
from storagectl.models.store import Ending
from storagectl.progress import Advance, unwatched
from storagectl.timegrid import TimeGrid


@dataclass(frozen=True)
class Problem:
    """A solve poses one over the horizon, and a backtest one each day."""

    plant: Plant
    price: Chain
    generation: Chain  # MW
    grid: TimeGrid
    discount: float
    level_count: int
    ending: Ending
    corridor: Floats  # levels from which the ending is surely met: see `plant.corridor`

    @cached_property
    def market(self) -> Market:
        return build_market(self.price, self.generation, self.grid.step_hours)

    @property
    def levels(self) -> Floats:
        return np.linspace(0.0, self.plant.capacity, self.level_count)

    @property
    def days(self) -> Ints:
        return self.grid.day_edges()

    def plan(self, keep: int = 1, advance: Advance = unwatched) -> Plan:
        return Plan(
            self.plant, self.market, self.discount, self.level_count, self.ending, keep, advance
        )

    def part(self, start: int, stop: int, ending: Ending) -> "Problem":
        """These periods alone, with `ending` after them unless they are the last."""
        return replace(
            self,
            price=self.price.part(start, stop),
            generation=self.generation.part(start, stop),
            grid=self.grid.part(start, stop),
            ending=self.ending if stop == self.grid.periods else ending,
            corridor=self.corridor[start:stop],
        )
