"""The cash of one step, against a position.

With D what reaches the market and P the position, it is the imbalance D - P at the long price if
that is a surplus and at the short one if not, plus support, less fees and wear. The position's own
income is fixed, and left out. So the payoff bends where D is P, as well as where it is zero.
"""

from typing import Any

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel, kernel
from storagectl.models.bidding.delivery.book import Duties, draw_range, drift
from storagectl.storage.payoff import Plant, move_for
from storagectl.storage.terms import Terms, plant_in

# The freedoms to deviate, as kernels take them.
FREEDOMS = ("never", "to_balance", "freely")
NEVER, TO_BALANCE, FREELY = range(3)
_CORNERS = 13


@inline_kernel
def within(number: float, least: float, most: float) -> float:
    return min(max(number, least), most)


@inline_kernel
def export_sold(plant: Plant, duty: Any) -> float:
    """The export that delivers the position."""
    kept = plant.line_efficiency
    return float(duty.position / kept if duty.position > 0.0 else duty.position * kept)


@inline_kernel
def cash(plant: Plant, duty: Any, draw: float, export: float, long: float, short: float) -> float:
    kept = plant.line_efficiency
    delivered = export * kept if export > 0.0 else export / kept
    imbalance = delivered - duty.position
    fees = delivered * (plant.export_fee if export > 0.0 else -plant.import_fee)
    settled = imbalance * (long if imbalance > 0.0 else short)
    return float(settled - fees + duty.support * (export + draw) - plant.wear_cost * max(-draw, 0))


@inner_kernel
def best_export(
    plant: Plant, duty: Any, freedom: int, generation: float, draw: float, long: float, short: float
) -> tuple[float, float]:
    """What to send into the line, curtailing the rest, and the cash of that.

    Only a plant that deviates freely curtails below its position.
    """
    sold = export_sold(plant, duty)
    most = max(min(generation - draw, plant.export_limit - duty.up_power), -draw)
    least = max(-draw, duty.down_power - plant.import_limit * plant.line_efficiency)
    least = min(least if freedom == FREELY else max(least, sold), most)
    best, best_cash = most, cash(plant, duty, draw, most, long, short)
    if least < most:
        for export in (within(sold, least, most), within(0.0, least, most), least):
            earned = cash(plant, duty, draw, export, long, short)
            if earned > best_cash + 1e-12 * abs(best_cash):
                best, best_cash = export, earned
    return best, best_cash


@inline_kernel
def permitted_draws(
    plant: Plant, duty: Any, freedom: int, generation: float
) -> tuple[float, float]:
    """Those that hold the reserves' power, and keep to the freedom as far as that allows.

    To balance, the store may go from its schedule to the draw that leaves no imbalance.
    """
    possible = draw_range(plant, duty, generation, False)
    least, most = draw_range(plant, duty, generation, True)
    least, most = within(least, *possible), within(most, *possible)
    most = max(most, least)
    if freedom == FREELY:
        return least, most
    other = generation - export_sold(plant, duty) if freedom == TO_BALANCE else duty.scheduled
    low, high = min(duty.scheduled, other), max(duty.scheduled, other)
    return within(low, least, most), within(high, least, most)


@inline_kernel
def bends(plant: Plant, duty: Any, generation: float) -> tuple[float, ...]:
    """The draws between which the payoff is linear, in no order. Some may be out of reach."""
    sold, line_full = export_sold(plant, duty), plant.export_limit - duty.up_power
    line_drained = duty.down_power - plant.import_limit * plant.line_efficiency
    return (
        0.0, -sold, -line_full, -line_drained,
        generation, generation - sold, generation - line_full, generation - line_drained,
        duty.scheduled,
    )  # fmt: skip


@kernel
def tabulate(
    widest: Plant,
    terms: Terms,
    duties: Duties,
    freedoms: Floats,
    generation: Floats,
    long: Floats,
    short: Floats,
    support: Floats,
    tables: Floats,
) -> None:
    """Fill `tables` as the merchant solver takes them. It overwrites the support in `duties`.

    `generation` is [period, generation node]; prices are [period, price node, generation node].
    """
    for t in range(duties.size):
        plant, duty, freedom = plant_in(widest, terms[t]), duties[t], int(freedoms[t])
        for wind in range(generation.shape[1]):
            output, draws = generation[t, wind], tables[t, 0, wind, 0, :_CORNERS].copy()
            possible = draw_range(plant, duty, output, False)
            permitted = permitted_draws(plant, duty, freedom, output)
            for k, draw in enumerate(possible + permitted + bends(plant, duty, output)):
                _insert(draws, k, within(draw, *possible))
            for node in range(long.shape[1]):
                table, duty.support = tables[t, node, wind], support[t, node, wind]
                prices = long[t, node, wind], short[t, node, wind]
                for k in range(_CORNERS):
                    table[0, k] = move_for(plant, draws[k]) + drift(plant, duty)
                    if k and draws[k] == draws[k - 1]:
                        table[1, k] = table[1, k - 1]
                    else:
                        table[1, k] = best_export(plant, duty, freedom, output, draws[k], *prices)[
                            1
                        ]
                for row in range(2):
                    table[row, _CORNERS] = move_for(plant, permitted[row]) + drift(plant, duty)


@inline_kernel
def _insert(ascending: Floats, count: int, number: float) -> None:
    while count and ascending[count - 1] > number:
        ascending[count] = ascending[count - 1]
        count -= 1
    ascending[count] = number


def table_shape() -> tuple[int, int]:
    return 2, _CORNERS + 1
