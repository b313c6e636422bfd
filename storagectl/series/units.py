"""Units: as files state them, and as the models use them (MW, currency per MWh, and m/s)."""

import re
from dataclasses import replace

import numpy as np

from storagectl.errors import Fault, InputError, shown
from storagectl.series.faults import setting
from storagectl.series.regular import Series
from storagectl.series.unit_text import (
    CHOICES,
    PER_MW_BLOCK,
    PER_MW_HOUR,
    Quantity,
    Unit,
    find_unit,
    given_unit,
)

__all__ = [
    "PER_MW_BLOCK", "PER_MW_HOUR", "Quantity", "Unit", "find_unit", "given_unit", "speed_doubts",
    "standardised", "stated_currency",
]  # fmt: skip

_STANDARD = {"price": "per_mwh", "reserve price": PER_MW_HOUR, "power": "MW", "speed": "m/s"}
_SYMBOLS = {"€": "EUR", "£": "GBP", "원": "KRW", "₩": "KRW"}
# Meters do read a little over the nameplate.
_OVERRUN = 1.1
# In m/s. The windiest farms average about 12, and few hurricanes pass 70.
_LEAST_MEAN_SPEED, _MOST_MEAN_SPEED, _MOST_SPEED = 1.0, 20.0, 75.0
_LONGEST_CALM_HOURS = 48


def stated_currency(heading: str) -> str | None:
    codes = re.findall(r"(?<![A-Z])(EUR|USD|GBP|DKK|NOK|SEK|CHF|PLN|CZK|AUD|CAD|KRW|JPY)", heading)
    return next(iter(codes), None) or next((c for s, c in _SYMBOLS.items() if s in heading), None)


def standardised(
    series: Series, quantity: Quantity, capacity_mw: float | None = None, guessed: bool = False
) -> Series:
    """Convert the series' unit, and keep power and speed within what is possible."""
    unit = given_unit(series.unit or _STANDARD[quantity])
    if quantity == "reserve price":
        return _as_reserve_price(series, unit, guessed)
    if quantity == "price" and unit.base == PER_MW_HOUR:
        unit = given_unit(_STANDARD[quantity]).scaled(unit.scale)
    if quantity == "price" and unit.quantity == "power":
        # "kWh" over a price means per kWh. CAISO heads its prices "MW", which means nothing.
        if unit.per_interval:
            unit = Unit(unit.name, "price", 1 / unit.factor)
        elif guessed and unit.scale == 1:
            unit = given_unit(_STANDARD[quantity])
    if unit.quantity != quantity:
        raise _wrong_unit(series, unit, quantity)
    factor = unit.factor / (series.grid.step_hours if unit.per_interval else 1.0)
    if unit.of_capacity:
        if capacity_mw is None:
            message = f"Data in {unit.name} need the plant's size. Add capacity_mw."
            raise InputError(Fault(message, "data.unit"))
        factor *= capacity_mw
    # A speed whose unit is known was checked as it was read.
    doubts = speed_doubts(series, unit) if quantity == "speed" and not series.unit else []
    notes = (*series.notes, *doubts)
    series = replace(series, values=series.values * factor, unit=_STANDARD[quantity], notes=notes)
    return series if quantity == "price" else _within_limits(series, capacity_mw or np.inf)


def speed_doubts(series: Series, unit: Unit) -> list[str]:
    """A warning, if no wind blows as this series does in this unit."""
    speeds = series.values[~np.isnan(series.values)] * unit.factor
    mean, highest = speeds.mean(), speeds.max()
    is_long = speeds.size * series.grid.step_hours >= _LONGEST_CALM_HOURS
    if mean > _MOST_MEAN_SPEED or (is_long and mean < _LEAST_MEAN_SPEED):
        finding = f"averages {mean:.3g} m/s"
        remedy = f"Check the column, or set {setting('unit')}, as to km/h, knots or 0.1 m/s."
    elif highest > _MOST_SPEED:
        finding = f"reaches {highest:.4g} m/s"
        remedy = f"Check {setting('unit')}, or if that marks a gap, list it in {setting('blanks')}."
    else:
        return []
    name = shown(series.column) or "The series"
    return [f"Read in {unit.name}, {name} {finding}, which is implausible for wind. {remedy}"]


def _as_reserve_price(series: Series, unit: Unit, guessed: bool) -> Series:
    """A price for each block stays one, since only its product knows how long that is."""
    if unit.quantity == "reserve price":
        return replace(series, values=series.values * unit.factor, unit=unit.base)
    if unit.quantity == "price":
        return replace(series, values=series.values * unit.factor, unit=PER_MW_HOUR)
    if not (guessed and unit.name in ("MW", "MWh")):
        raise _wrong_unit(series, unit, "reserve price")
    note = (
        f"{shown(series.column)} is per MW, and is taken to be for an hour. If it is for a whole "
        f"block, set unit: {PER_MW_BLOCK}; if not, set unit: {PER_MW_HOUR}."
    )
    return replace(series, unit=PER_MW_HOUR, notes=(*series.notes, *[note] * (unit.name == "MW")))


def _wrong_unit(series: Series, unit: Unit, quantity: Quantity) -> InputError:
    problem = f"{shown(series.column)} is in {unit.name}, which is not a unit of {quantity}."
    remedy = f"Check the column, or set {setting('unit')} to {CHOICES[quantity]}."
    return InputError(Fault(f"{problem} {remedy}", "data.unit"))


def _within_limits(series: Series, most: float) -> Series:
    values, name = series.values, shown(series.column)
    if (highest := np.nanmax(values)) > _OVERRUN * most:
        message = f"{name} reaches {highest:,.6g} MW, but capacity_mw is {most:g}."
        raise InputError(Fault(f"{message} Check the unit and the capacity.", "data"))
    if -(lowest := np.nanmin(values)) > max(0.1 * highest, 0.0):
        message = f"{name} falls to {lowest:,.6g} {series.unit}, far below zero."
        remedy = f"Check the column, or if that marks a gap, list it in {setting('blanks')}."
        raise InputError(Fault(f"{message} {remedy}", "data"))
    notes = [
        f"Values of {name} {words}: {count:,}."
        for count, words in (
            (np.sum(values < 0), "below zero, counted as zero"),
            (np.sum(values > most), "above capacity_mw, counted as equal to it"),
        )
        if count
    ]
    if highest <= 1 and 20 < most < np.inf:
        notes.append(f"{name} never exceeds 1 MW of {most:g}. If it is per unit, set unit: pu.")
    return replace(series, values=np.clip(values, 0.0, most), notes=(*series.notes, *notes))
