"""Refusing a plant whose rules leave it no way to run, and saying which of them clash."""

import math

import numpy as np

from storagectl.arrays import Floats
from storagectl.errors import Fault, InfeasibleError
from storagectl.models.merchant.ending import final_target, sure_moves
from storagectl.models.merchant.spec import MerchantSpec
from storagectl.storage.payoff import Plant
from storagectl.storage.terms import Terms
from storagectl.timegrid import TimeGrid

_POWER = "storage.power_mw", "storage.duration_h", "storage.availability"
_ON_CHARGING = (*_POWER, "storage.charge_mw", "storage.self_discharge_per_hour")
_ON_SUPPLY = "storage.charge_from", "grid.import_mw"
_ON_CYCLES = "storage.max_cycles_per_day", "storage.max_cycles_per_year"
_ON_DISCHARGING = (*_POWER, "storage.discharge_mw", "grid.export_mw", *_ON_CYCLES)


def can_clash(spec: MerchantSpec) -> bool:
    """Otherwise a store that idles breaks no rule."""
    return spec.storage.held_at_end is not None or spec.storage.held_at_start < 0


def check_feasible(
    spec: MerchantSpec, plant: Plant, terms: Terms, grid: TimeGrid, most_generation: Floats
) -> None:
    """Even if the farm offers `most_generation` MWh in every period."""
    storage, slack = spec.storage, 1e-9 * plant.capacity
    target = final_target(storage, plant)
    highest = _highest_end(plant, terms, storage.held_at_start, most_generation)
    key = "storage.final" if storage.final_mwh is None else "storage.final_mwh"
    if highest < (target or 0.0) - slack:
        rules = [*_ON_CHARGING, *_ON_SUPPLY, *["grid.export_mw"] * plant.surplus_only]
        key = "storage.minimum_mwh" if target is None else key
        raise _clash(spec, grid, key, "rise no higher", highest, plant, rules)
    release = (storage.max_cycles_per_year or math.inf) * grid.years * plant.capacity
    lowest = _lowest_end(plant, terms, storage.held_at_start, release)
    if target is not None and lowest > target + slack:
        raise _clash(spec, grid, key, "fall no lower", lowest, plant, list(_ON_DISCHARGING))


def _highest_end(plant: Plant, terms: Terms, level: float, generation: Floats) -> float:
    """Where the last move ends, if the store charges all that it can."""
    supply = generation + terms["import_limit"] * plant.line_efficiency
    if plant.surplus_only:
        supply = np.maximum(generation - terms["export_limit"], 0.0)
    end = level
    for rise in np.minimum(terms["max_rise"], supply * plant.charge_efficiency).tolist():
        end = min(level + rise, plant.capacity)
        level = min(end, plant.retention * end)
    return end


def _lowest_end(plant: Plant, terms: Terms, level: float, release: float) -> float:
    """The same, if it discharges all that it can, and at most `release` in all.

    It does so as late as it can, which leaves the most to self-discharge.
    """
    end, allowance, kept = 0.0, plant.daily_release, 1.0
    falls = sure_moves(plant, terms)[1].tolist()
    for fall, new_day in zip(falls[::-1], terms["new_day"][::-1], strict=True):
        released = min(fall, allowance, release)
        end, release, kept = end - kept * released, release - released, kept * plant.retention
        allowance = plant.daily_release if new_day else allowance - released
    return max(end + level * plant.retention ** (len(terms) - 1), 0.0)


def _clash(
    spec: MerchantSpec,
    grid: TimeGrid,
    key: str,
    motion: str,
    level: float,
    plant: Plant,
    rules: list[str],
) -> InfeasibleError:
    storage = spec.storage
    wanted = storage.minimum_mwh + (storage.held_at_end or 0.0)
    reached = storage.minimum_mwh + min(level, plant.retention * level)
    given = ", ".join(rule for rule in rules if _is_given(spec, rule)) or "its size"
    message = (
        f"No dispatch is feasible from {grid.span()}. {key} asks for {wanted:g} MWh, but from "
        f"storage.initial_mwh ({storage.initial_mwh:g}) the store can {motion} than {reached:.6g} "
        f"under {given}. Ease one of these, or give it more time."
    )
    return InfeasibleError(Fault(message, key))


def _is_given(spec: MerchantSpec, key: str) -> bool:
    name, _, field = key.partition(".")
    section = getattr(spec, name)
    return bool(getattr(section, field) != type(section).model_fields[field].default)
