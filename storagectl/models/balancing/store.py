"""The store's response to a gap between the farm's power F and the commitment C.

    F > C:  dQ/dt =  min(e_c (F - C), L_c, taper_c (capacity - Q)),   D = F - (dQ/dt) / e_c
    F < C:  dQ/dt = -min((C - F) / e_d, L_d, taper_d Q),              D = F - e_d dQ/dt

Q is the state of charge, D the power delivered, e an efficiency and L a rate. With F and C held, Q
moves steadily and then exponentially, and D stays on one side of C, so a step is exact.
"""

import math
from typing import NamedTuple

from storagectl.jit import inline_kernel


class Store(NamedTuple):
    """Rates limit the state of charge's change, in MWh an hour. A rate or taper may be infinite."""

    capacity: float
    charge_rate: float
    discharge_rate: float
    charge_efficiency: float
    discharge_efficiency: float
    charge_taper: float
    discharge_taper: float


NO_STORE = Store(0.0, 0.0, 0.0, 1.0, 1.0, math.inf, math.inf)


@inline_kernel
def respond(store: Store, level: float, surplus_mw: float, hours: float) -> tuple[float, float]:
    """The change in the state of charge, and the MWh delivered beyond the commitment."""
    if surplus_mw > 0.0:
        rate = min(store.charge_efficiency * surplus_mw, store.charge_rate)
        move = _travel(store.capacity - level, rate, store.charge_taper, hours)
        return move, surplus_mw * hours - move / store.charge_efficiency
    rate = min(-surplus_mw / store.discharge_efficiency, store.discharge_rate)
    move = _travel(level, rate, store.discharge_taper, hours)
    return -move, surplus_mw * hours + move * store.discharge_efficiency


@inline_kernel
def _travel(room: float, rate: float, taper: float, hours: float) -> float:
    """How far the state of charge gets towards a bound that is `room` away."""
    if room <= 0.0 or rate <= 0.0:
        return 0.0
    knee = rate / taper
    if room - rate * hours >= knee:
        return rate * hours
    if knee == 0.0:
        return room
    steady_hours = max(room - knee, 0.0) / rate
    return room - min(room, knee) * math.exp(-taper * (hours - steady_hours))
