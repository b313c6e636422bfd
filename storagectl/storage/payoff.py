"""One period of a store that trades (Zhou 2012, section 2.3).

A *move* a is the change in the state of charge. The store draws d = a / charge_efficiency when
a >= 0, and d = a * discharge_efficiency otherwise. Of the w that the farm offers it generates g,
and the plant sends q = g - d into the line:

    cash = sell * q + support * g    if q >= 0,  with sell = (p - export_fee) * line_efficiency
           buy * q + support * g     if q < 0,   with buy = (p + import_fee) / line_efficiency

less wear on what the store delivers. The best g for a move is closed-form. One signed move means
that the store never charges and discharges at once.

While buy >= sell, cash is linear in the move between its `kinks`, and concave on each side of a
zero move. A negative price on a lossy line puts buy below sell. Cash is then the greater of two
such functions, its *branches*: one with all of q at `sell`, and one with all of it at `buy`.

Solvers see a payoff only through `branch_count`, `branch`, `kinks` and `payoff`, and take any
number of kinks.

The thesis's symbols: alpha and beta are the two efficiencies, eta is `retention`, tau is
`line_efficiency`, C is both line limits, K1 and K2 are `max_fall` and `max_rise`.
"""

import math
from typing import NamedTuple

from storagectl.jit import inline_kernel


class Plant(NamedTuple):
    """A store behind a line. Energies are MWh a step; a `level` is MWh above the minimum."""

    capacity: float
    max_rise: float
    max_fall: float
    charge_efficiency: float
    discharge_efficiency: float
    retention: float = 1.0
    wear_cost: float = 0.0
    export_limit: float = math.inf
    import_limit: float = math.inf
    line_efficiency: float = 1.0
    import_fee: float = 0.0
    export_fee: float = 0.0
    price_floor: float = -math.inf  # some policies take a lower price to be this one
    daily_release: float = math.inf  # the MWh that the store may release in a local day
    surplus_only: bool = False  # it charges only from output above the export limit


class Rates(NamedTuple):
    """What a MWh is worth at the plant's end of the line."""

    sell: float
    buy: float
    support: float  # for each MWh generated


@inline_kernel
def rates_at(plant: Plant, price: float, support: float) -> Rates:
    return Rates(
        (price - plant.export_fee) * plant.line_efficiency,
        (price + plant.import_fee) * (1.0 / plant.line_efficiency),
        support,
    )


@inline_kernel
def draw_for(plant: Plant, move: float) -> float:
    """What a move takes at the store's meter; negative when the store delivers."""
    return move * (1.0 / plant.charge_efficiency if move > 0.0 else plant.discharge_efficiency)


@inline_kernel
def move_for(plant: Plant, draw: float) -> float:
    """The move that takes `draw` at the store's meter."""
    return draw * (plant.charge_efficiency if draw > 0.0 else 1.0 / plant.discharge_efficiency)


@inline_kernel
def move_range(plant: Plant, generation: float) -> tuple[float, float]:
    """The lowest and highest move that power and the line allow."""
    source = generation + plant.import_limit * plant.line_efficiency
    if plant.surplus_only:
        source = max(generation - plant.export_limit, 0.0)
    return (
        max(-plant.max_fall, move_for(plant, -plant.export_limit)),
        min(plant.max_rise, move_for(plant, source)),
    )


@inline_kernel
def best_export(plant: Plant, draw: float, generation: float, rates: Rates) -> float:
    """What to send into the line, curtailing the rest; negative when the plant imports."""
    most = min(generation - draw, plant.export_limit)
    pays_to_sell, pays_to_use = rates.sell + rates.support >= 0.0, rates.buy + rates.support >= 0.0
    if pays_to_use:
        return most if pays_to_sell else max(-draw, min(most, 0.0))
    least = min(most, max(-draw, -plant.import_limit * plant.line_efficiency))
    if pays_to_sell and settle(plant, draw, most, rates) >= settle(plant, draw, least, rates):
        return most
    return least


@inline_kernel
def settle(plant: Plant, draw: float, export: float, rates: Rates) -> float:
    """The period's cash, with support, and after fees and wear."""
    traded = export * (rates.sell if export >= 0.0 else rates.buy)
    return traded + rates.support * (export + draw) - plant.wear_cost * max(-draw, 0.0)


@inline_kernel
def payoff(plant: Plant, move: float, generation: float, rates: Rates) -> float:
    """The cash of a move, with the best curtailment."""
    draw = draw_for(plant, move)
    return settle(plant, draw, best_export(plant, draw, generation, rates), rates)


@inline_kernel
def branch_count(generation: float, rates: Rates) -> int:
    """One will do unless the farm generates, since a charge then never meets `sell`."""
    generates = generation > 0.0 and rates.sell + rates.support >= 0.0
    return 2 if rates.buy < rates.sell and generates else 1


@inline_kernel
def branch(rates: Rates, index: int, count: int) -> Rates:
    """The rates of one of `count` branches. The first is exact for any move up to zero."""
    if count == 1:
        return rates
    rate = rates.buy if index else rates.sell
    return Rates(rate, rate, rates.support)


@inline_kernel
def paid_to_charge(plant: Plant, generation: float, rates: Rates) -> bool:
    """Whether charging may earn money in itself. Unless it does, a branch is concave throughout."""
    spills = generation >= plant.export_limit or rates.sell < 0.0
    return rates.buy < 0.0 or (rates.support > 0.0 and generation > 0.0 and spills)


@inline_kernel
def kinks(plant: Plant, generation: float, rates: Rates) -> tuple[float, ...]:
    """The moves between which a branch is linear, from the lowest allowed to the highest.

    Some may coincide, and one is always zero.
    """
    lowest, highest = move_range(plant, generation)
    sells = rates.sell + rates.support >= 0.0
    line_full = move_for(plant, generation - plant.export_limit) if sells else 0.0
    line_full = min(max(line_full, lowest), highest)
    uses_farm_first = rates.buy + rates.support >= 0.0
    cheapest_source = generation if uses_farm_first else plant.import_limit * plant.line_efficiency
    source_spent = min(max(move_for(plant, cheapest_source), line_full), highest)
    return lowest, min(line_full, 0.0), max(line_full, 0.0), source_spent, highest


@inline_kernel
def kinks_at_any_price(plant: Plant, generation: float) -> tuple[float, ...]:
    """As `kinks`, with every move that is one at some price."""
    lowest, highest = move_range(plant, generation)
    line_full = min(max(move_for(plant, generation - plant.export_limit), lowest), highest)
    farm_spent = min(move_for(plant, generation), highest)
    line_spent = min(move_for(plant, plant.import_limit * plant.line_efficiency), highest)
    surplus_spent = max(line_full, 0.0)
    return (
        lowest,
        min(line_full, 0.0),
        0.0,
        min(surplus_spent, line_spent),
        min(max(surplus_spent, line_spent), farm_spent),
        max(farm_spent, line_spent),
        highest,
    )
