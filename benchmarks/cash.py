"""A period's cash, written apart from the solver's so that agreement with a peer is a check."""

import numba

from storagectl.storage.payoff import Plant

# Finite, so that peers may use all of fastmath.
FORBIDDEN = -1e30


@numba.njit(fastmath=True, inline="always")
def cash(plant: Plant, move: float, generation: float, price: float) -> float:
    """What a change of level earns with the best curtailment, given no wear and no import fee."""
    draw = move / plant.charge_efficiency if move > 0 else move * plant.discharge_efficiency
    least = max(-draw, -plant.import_limit * plant.line_efficiency)
    most = min(generation - draw, plant.export_limit)
    if least > most:
        return FORBIDDEN
    sent = most if price >= 0 else least
    return price * (sent * plant.line_efficiency if sent >= 0 else sent / plant.line_efficiency)
