"""What one store does in one year, at any prices and any share of its capacity."""

import math
from dataclasses import dataclass, field

import numpy as np

from storagectl.arrays import Floats
from storagectl.spec.investment import InvestmentSpec
from storagectl.stages import Command, Pipeline, stages_for
from storagectl.studies.appraisal.markets import Markets
from storagectl.studies.appraisal.scenarios import HISTORY, Blend, Prices

# Years are run at shares of the new capacity that are this far apart.
_CAPACITY_STEP = 0.15
_LONG_REPLAY = 4000  # steps


def nearest_capacity(capacity: float) -> float:
    """Among those that years are run at."""
    return _capacity_after(min(round((1 - capacity) / _CAPACITY_STEP), int(1 / _CAPACITY_STEP)))


def _capacity_after(steps: int) -> float:
    return max(1 - steps * _CAPACITY_STEP, 0.0)


@dataclass
class Valuer:
    """Results are pairs: the value that the store adds in a year, and the MWh taken out of it.

    Unless it is `exact`, long replays plan on a coarser grid, but for the new store's of history.
    """

    markets: Markets
    spec: InvestmentSpec
    exact: bool = False
    _known: dict[tuple[Prices, float, bool], Floats] = field(default_factory=dict)

    def pipeline(self, prices: Prices = HISTORY, capacity: float = 1.0) -> Pipeline:
        spec = self.spec
        if capacity != 1:
            spec = spec.model_copy(update={"storage": spec.store.faded(capacity)})
        is_long = prices.source or self.markets.grid.periods >= _LONG_REPLAY
        is_first = (prices, capacity) == (HISTORY, 1.0)
        if self._is_replayed(prices) and is_long and not (self.exact or is_first):
            spec = spec.coarsened()
        case = self.markets.case_for(spec, prices)
        stage: Command = "backtest" if self._is_replayed(prices) else "solve"
        return Pipeline(case.spec, stages_for(stage, case.spec), case)

    def year(self, blend: Blend, capacity: float, foresight: bool) -> Floats:
        parts = (weight * self.run(prices, capacity, foresight) for weight, prices in blend)
        return sum(parts, np.zeros(2))

    def run(self, prices: Prices, capacity: float, foresight: bool) -> Floats:
        if (key := (prices, capacity, foresight)) not in self._known:
            pipeline, is_replayed = self.pipeline(prices, capacity), self._is_replayed(prices)
            use = pipeline.model.yearly_use(is_replayed, foresight)
            # A year of a scenario's own prices has the days that it has, and any other has 365.
            years = pipeline.case.grid.years if prices.source else 1.0
            usable_mwh = pipeline.spec.store.energy_mwh - pipeline.spec.store.minimum_mwh
            self._known[key] = years * np.array([use.value, use.cycles * usable_mwh])
        return self._known[key]

    def between_capacities(self, blend: Blend, capacity: float, foresight: bool) -> Floats:
        """The `year`, interpolated between the two nearest of a few capacities."""
        steps = round((1 - capacity) / _CAPACITY_STEP, 9)
        more, less = (_capacity_after(edge(steps)) for edge in (math.floor, math.ceil))
        upper = self.year(blend, more, foresight)
        if more == less:
            return upper
        lower = self.year(blend, less, foresight) if less else np.zeros(2)
        return lower + (upper - lower) * (capacity - less) / (more - less)

    def _is_replayed(self, prices: Prices) -> bool:
        return self.markets.on_data or prices.source is not None
