"""What the plant has sold, and all else that it acts on in each step."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, kernel
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.planning.problem import Plan
from storagectl.models.bidding.reserves import Needs, needs_of
from storagectl.models.bidding.site import Site
from storagectl.storage.payoff import Plant, move_for
from storagectl.storage.terms import Terms, plant_in

# Energies are MWh a step.
_NUMBERS = (
    "generation",
    "sure_generation",  # what may be counted on beforehand
    "support",  # per MWh generated
    "long",  # the two prices of imbalance, as they are known or expected when acting
    "short",
    "charge_limit",  # at the meter, with nothing held back
    "discharge_limit",
    "position",  # at the market's end of the line
    "scheduled",  # the store's draw
    *Needs._fields,
    "lowest",  # the levels at which a move may end, if all that is sold is to be held
    "highest",
    "release_limit",  # on all that has been released so far, under a yearly limit on cycles
)
_FLAGS = "live", "in_real_time"  # whether energy may flow, and there is a real-time price
_ROW = np.dtype([(n, np.float64) for n in _NUMBERS] + [(n, np.bool_) for n in _FLAGS], align=True)

Duties: TypeAlias = NDArray[np.void]


class Book:
    """`duties` has a row a period. Gates fill them in, a day at a time."""

    def __init__(self, site: Site, market: Market, expected: Floats | None = None) -> None:
        """`expected` has the long and the short price [2, period] that each step is run by.

        By default the farm is curtailed by the day-ahead price.
        """
        self.site, periods = site, site.grid.periods
        self.reserves = np.zeros((len(site.reserves), periods))  # MW
        self.shadow_prices = np.full(
            periods, np.nan
        )  # that bids were made at, under a yearly limit
        self.duties = duties = np.zeros(periods, _ROW)
        duties["live"], duties["in_real_time"] = market.live, market.prices.in_real_time
        duties["generation"] = np.nan_to_num(market.generation)
        duties["support"] = market.support(site.terms)
        expected = np.tile(market.prices.day_ahead, (2, 1)) if expected is None else expected
        duties["long"], duties["short"] = np.nan_to_num(expected)
        duties["charge_limit"], duties["discharge_limit"] = site.power
        duties["highest"], duties["release_limit"] = site.plant.capacity, np.inf

    def enter(self, day: range, plan: Plan) -> None:
        """Until the position is sold, the schedule is the one that would hold the reserves."""
        span, plan = slice(day.start, day.stop), plan.first(len(day))
        duties, self.reserves[:, span] = self.duties[span], plan.reserves
        duties["position"], duties["scheduled"] = plan.position, plan.draw
        if self.site.reserves:
            for name, need in needs_of(self.site.reserves, plan.reserves).items():
                duties[name] = need

    def set_bounds(self, periods: range) -> None:
        """From all that is sold for these periods. After them, nothing is."""
        site, span = self.site, slice(periods.start, periods.stop)
        lowest, highest = 0.0, site.plant.capacity
        if periods.stop == site.grid.periods and site.approach.target is not None:
            lowest = highest = site.approach.target
        _set_bounds(site.plant, site.terms[span], self.duties[span], lowest, highest)


@inline_kernel
def drift(plant: Plant, duty: Any) -> float:
    """What deployed energy adds to the level."""
    stored = duty.deployed_down * plant.charge_efficiency
    return float(stored - duty.deployed_up / plant.discharge_efficiency)


@inline_kernel
def draw_range(plant: Plant, duty: Any, generation: float, holding: bool) -> tuple[float, float]:
    """The lowest and highest draw that power and the line allow, `holding` the reserves or not."""
    up, down = duty.up_power * holding, duty.down_power * holding
    supply = generation + plant.import_limit * plant.line_efficiency
    if plant.surplus_only:
        supply = max(generation - plant.export_limit, 0.0)
    most_out = min(duty.discharge_limit, plant.export_limit) - up
    most_in = min(duty.charge_limit, supply) - down
    return (
        -min(most_out, plant.max_fall * plant.discharge_efficiency),
        min(most_in, plant.max_rise / plant.charge_efficiency),
    )


@kernel
def _set_bounds(widest: Plant, terms: Terms, duties: Duties, lowest: float, highest: float) -> None:
    """Backwards from the last move's bounds, which give way to the reserves if the two clash."""
    held = 0.0, widest.capacity
    for t in range(duties.size - 1, -1, -1):
        plant, duty = plant_in(widest, terms[t]), duties[t]
        low = max(held[0], duty.up_energy / plant.retention)
        high = min(held[1], plant.capacity - duty.down_energy)
        duty.lowest, duty.highest = max(min(lowest, high), low), min(max(highest, low), high)
        held = _a_step_earlier(plant, duty, low, high)
        lowest, highest = _a_step_earlier(plant, duty, duty.lowest, duty.highest)


@inline_kernel
def _a_step_earlier(plant: Plant, duty: Any, lowest: float, highest: float) -> tuple[float, float]:
    """The bounds on the move before, by the moves that are possible on sure generation."""
    least, most = draw_range(plant, duty, duty.sure_generation, True)
    lowest -= move_for(plant, most) * duty.live + drift(plant, duty)
    highest -= move_for(plant, least) * duty.live + drift(plant, duty)
    lowest, highest = max(lowest, duty.up_energy), min(highest, plant.capacity - duty.down_energy)
    return lowest / plant.retention, highest / plant.retention
