"""What a policy has to go on: the plant, the chains as the operator knows them, and the ending."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.chain import Chain
from storagectl.models.merchant.solver.chains import ChainArrays, chain_arrays
from storagectl.models.merchant.solver.side_by_side import StateWeights
from storagectl.models.merchant.solver.value_function import ValueFunction
from storagectl.progress import Advance, unwatched
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending
from storagectl.storage.terms import Terms
from storagectl.timegrid import TimeGrid


def priced(plant: Plant, shadow_price: float) -> Plant:
    return plant._replace(wear_cost=plant.wear_cost + shadow_price)


class ChargeBounds(NamedTuple):
    """For each period, the bounds on the state of charge after its move, in MWh."""

    lowest: Floats
    highest: Floats
    lowest_without_buying: Floats  # for a plant that buys only to offset self-discharge

    @classmethod
    def none(cls, plant: Plant, periods: int) -> "ChargeBounds":
        return cls(np.zeros(periods), np.full(periods, plant.capacity), np.zeros(periods))

    def part(self, start: int, stop: int | None = None) -> "ChargeBounds":
        return ChargeBounds(*(column[start:stop] for column in self))

    def without_buying(self) -> "ChargeBounds":
        return self._replace(lowest=self.lowest_without_buying)


@dataclass(frozen=True)
class Problem:
    """A solve poses one over the horizon, and a backtest one each day."""

    plant: Plant
    terms: Terms
    price: Chain
    generation: Chain  # MW
    grid: TimeGrid
    discount: float
    level_count: int
    ending: Ending
    bounds: ChargeBounds  # within which the ending is surely met
    # In a backtest: the same problem if price and generation were at their recent averages.
    on_averages: Callable[[], "Problem"] | None = None
    payoffs: Floats | None = None  # as `ChainArrays` has them
    # In a backtest: the states at which the first periods' continuation values will be looked up.
    looked_up_at: StateWeights | None = None

    @cached_property
    def arrays(self) -> ChainArrays:
        arrays = chain_arrays(self.price, self.generation, self.terms, self.grid.step_hours)
        return arrays._replace(payoffs=self.payoffs)

    @property
    def levels(self) -> Floats:
        return np.linspace(0.0, self.plant.capacity, self.level_count)

    @property
    def is_certain(self) -> bool:
        return self.price.nodes == self.generation.nodes == self.price.jump_sizes.size == 1

    def priced(self, shadow_price: float) -> "Problem":
        """As a planner sees it who is charged this for each MWh delivered."""
        return replace(self, plant=priced(self.plant, shadow_price))

    def solve(
        self, keep: int = 1, advance: Advance = unwatched, at: StateWeights | None = None
    ) -> ValueFunction:
        return ValueFunction(
            self.plant, self.arrays, self.discount, self.level_count, self.ending, keep, advance, at
        )

    def part(self, start: int, stop: int, ending: Ending) -> "Problem":
        """These periods alone, with `ending` after them unless they are the last."""
        return replace(
            self,
            terms=self.terms[start:stop],
            price=self.price.part(start, stop),
            generation=self.generation.part(start, stop),
            grid=self.grid.part(start, stop),
            ending=self.ending if stop == self.grid.periods else ending,
            bounds=self.bounds.part(start, stop),
            payoffs=None if self.payoffs is None else self.payoffs[start:stop],
        )
