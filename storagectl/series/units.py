"""A series in the units that the models use: MW, currency per MWh, and m/s."""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from storagectl.errors import Fault, InputError, shown, suggest
from storagectl.series.regular import Series

Quantity: TypeAlias = Literal["price", "power", "speed"]

_FACTORS: dict[Quantity, dict[str, float]] = {
    "price": {"per_mwh": 1.0, "per_kwh": 1000.0},
    "power": {"MW": 1.0, "kW": 1e-3, "GW": 1e3, "pu": 1.0},
    "speed": {"m/s": 1.0},
}
# Meters do read a little over the nameplate.
_OVERRUN = 1.1


def standardised(series: Series, quantity: Quantity, capacity_mw: float | None = None) -> Series:
    """Convert the series' unit, and keep power and speed within what is possible."""
    factors = _FACTORS[quantity]
    standard = next(iter(factors))
    unit = {name.lower(): name for name in factors}.get((series.unit or standard).lower())
    if unit is None:
        message = (
            f"{shown(series.unit)} is not a unit of {quantity}. {suggest(series.unit, factors)}"
        )
        raise InputError(Fault(message, "data.unit"))
    factor = factors[unit]
    if unit == "pu":
        if capacity_mw is None:
            raise InputError(
                Fault("Data in pu need the plant's size. Add capacity_mw.", "data.unit")
            )
        factor = capacity_mw
    series = replace(series, values=series.values * factor, unit=standard)
    return series if quantity == "price" else _within_limits(series, capacity_mw or np.inf)


def _within_limits(series: Series, most: float) -> Series:
    values, name = series.values, shown(series.column)
    if (highest := np.nanmax(values)) > _OVERRUN * most:
        message = f"{name} reaches {highest:,.6g} MW, but capacity_mw is {most:g}."
        raise InputError(Fault(f"{message} Check the unit and the capacity.", "data"))
    if -(lowest := np.nanmin(values)) > max(0.1 * highest, 0.0):
        message = f"{name} falls to {lowest:,.6g} {series.unit}, far below zero."
        raise InputError(Fault(f"{message} Check the column, and leave gaps blank.", "data"))
    notes = [
        f"{count:,} values of {name} {words}."
        for count, words in (
            (np.sum(values < 0), "are below zero and count as zero"),
            (np.sum(values > most), "are above capacity_mw and count as equal to it"),
        )
        if count
    ]
    return replace(series, values=np.clip(values, 0.0, most), notes=(*series.notes, *notes))
