"""A battery's physics for one step. Moves are changes in the state of charge, in MWh.

Wear adds up as *damage*: the share of capacity lost, or under Wang's law a power of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from storagectl.arrays import Floats
from storagectl.clock import HOUR
from storagectl.errors import Fault, InputError
from storagectl.models.ageing import chemistry
from storagectl.models.ageing.chemistry import CHEMISTRIES, Chemistry, Curve, Efficiency
from storagectl.models.ageing.spec import AgeingSpec, retirement
from storagectl.timegrid import YEAR


@dataclass(frozen=True)
class Battery:
    energy: float
    hours: float
    max_rise: float
    max_fall: float
    retention: float
    efficiencies: tuple[Curve, Curve]  # charging, discharging
    rated: tuple[float, float]
    wear: Callable[[Floats, float], Floats]  # damage, of the rate of discharge and the hours
    exponent: float  # the share of capacity lost is damage ** exponent
    fade: float  # the share of capacity that time takes in a step
    retire_at: float

    def sold(self, moves: Floats) -> Floats:
        """The energy that each move sends to the market; negative when it buys."""
        rate = np.maximum(np.abs(moves) / (self.energy * self.hours), 1e-12)
        into, out_of = (curve(rate) for curve in self.efficiencies)
        return -moves * np.where(moves > 0, 1 / into, out_of)

    def damage(self, moves: Floats) -> Floats:
        return self.wear(np.maximum(-moves, 0.0) / (self.energy * self.hours), self.hours)

    def as_believed(self, policy: str) -> "Battery":
        """The battery that a policy's operator has in mind."""
        believed = self
        if policy in ("ignore_wear", "ignore_both"):
            believed = replace(believed, wear=_linear(0.0), fade=0.0)
        if policy in ("ignore_efficiency", "ignore_both"):
            believed = replace(believed, efficiencies=_steady(*self.rated))
        return believed


def build_battery(spec: AgeingSpec) -> Battery:
    storage, sheet, hours = spec.storage, spec.battery, spec.horizon.step / HOUR
    kind = CHEMISTRIES[sheet.chemistry] if sheet.chemistry else None
    retire_at = retirement(sheet.retire_at, sheet.chemistry)
    efficiencies, rated = _efficiencies(spec, kind)
    rise, fall = _limits(spec, kind, efficiencies, hours)
    wear, exponent = _linear((1 - retire_at) / (sheet.cycle_life or math.inf)), 1.0
    if kind and not sheet.cycle_life:
        if kind.cycles:
            wear = _linear(1 / kind.cycles)
        elif sheet.conventions == "thesis":
            wear = chemistry.wang_afresh
        else:
            wear, exponent = chemistry.wang_cumulative, chemistry.WANG_EXPONENT
    leak = storage.self_discharge_per_hour
    retention = 1 - leak if leak is not None else kind.retention if kind else 1.0
    return Battery(
        # Kernels divide by the energy. A battery of no size is one that cannot move.
        energy=storage.energy_mwh or 1.0,
        hours=hours,
        max_rise=storage.energy_mwh * rise * hours,
        max_fall=storage.energy_mwh * fall * hours,
        retention=retention**hours,
        efficiencies=efficiencies,
        rated=rated,
        wear=wear,
        exponent=exponent,
        fade=sheet.calendar_fade_per_year * (spec.horizon.step / YEAR),
        retire_at=retire_at,
    )


def capital_cost(spec: AgeingSpec) -> float | None:
    sheet, per_kwh = spec.battery, spec.battery.capital_cost_per_kwh
    if per_kwh is None and sheet.chemistry and (spec.currency or "").upper() == "USD":
        per_kwh = CHEMISTRIES[sheet.chemistry].usd_per_kwh
    return None if per_kwh is None else 1000 * per_kwh * spec.storage.energy_mwh


def _efficiencies(
    spec: AgeingSpec, kind: Chemistry | None
) -> tuple[tuple[Curve, Curve], tuple[float, float]]:
    storage, sheet = spec.storage, spec.battery
    if sheet.efficiency:
        law = Efficiency.by_table(sheet.efficiency)
    elif sheet.peukert:
        law = Efficiency.by_peukert(sheet.peukert)
    elif kind and not (storage.round_trip_efficiency or storage.charge_efficiency):
        law = kind.efficiency
    else:
        return _steady(*storage.efficiencies), storage.efficiencies
    flat = sheet.flat_below_rated_rate
    floor = law.rated_rate * (sheet.conventions == "physical" if flat is None else flat)

    def curve(rate: Floats) -> Floats:
        return np.minimum(law.curve(np.maximum(rate, floor)), 1.0)

    return (curve, curve), (law.rated, law.rated)


def _limits(
    spec: AgeingSpec, kind: Chemistry | None, efficiencies: tuple[Curve, Curve], hours: float
) -> tuple[float, float]:
    """The highest rates of charge and discharge: the spec's power, within the battery's own."""
    storage, table = spec.storage, spec.battery.efficiency
    most = table.c_rates[-1] if table else kind.most_rate if kind else math.inf
    rates, limits = np.geomspace(1e-9, 1 / hours, 20_001), []
    metered = rates / efficiencies[0](rates), rates * efficiencies[1](rates)
    for power, at_meter in zip(storage.powers, metered, strict=True):
        rate = min(power / (storage.energy_mwh or 1.0), 1e9)
        if storage.power_measured_at == "meter" and rate:
            rate = float(np.interp(rate, np.maximum.accumulate(at_meter), rates))
        limits.append(min(rate, 1 / hours))
    # A search over sizes tries powers that the battery cannot reach, and finds them useless.
    if table and not spec.sizing and math.isfinite(storage.powers[1]) and max(limits) > 1.25 * most:
        _refuse(
            f"The power needs a rate of {max(limits):.3g} an hour, but the efficiency is given "
            f"only up to {most:g}. Extend the table, or lower the power."
        )
    if table and math.isfinite(storage.powers[1]):
        most *= 1.25
    return min(limits[0], most), min(limits[1], most)


def _refuse(message: str) -> NoReturn:
    raise InputError(Fault(message, "battery.efficiency.c_rates"))


def _steady(charge: float, discharge: float) -> tuple[Curve, Curve]:
    return (lambda rate: charge + 0 * rate), (lambda rate: discharge + 0 * rate)


def _linear(loss_per_cycle: float) -> Callable[[Floats, float], Floats]:
    return lambda rate, hours: loss_per_cycle * rate * hours
