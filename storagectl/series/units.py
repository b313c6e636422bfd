"""Units: as files state them, and as the models use them (MW, currency per MWh, and m/s)."""

import re
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from storagectl.errors import Fault, InputError, shown
from storagectl.series.faults import setting
from storagectl.series.regular import Series

Quantity: TypeAlias = Literal["price", "reserve price", "power", "speed"]

PER_MW_HOUR, PER_MW_BLOCK = "per_mw_hour", "per_mw_block"

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_SPEEDS = {
    r"m/s(?:ec)?|m ?s-1|mps": ("m/s", 1.0),
    r"km/hr?|kph|kmh": ("km/h", 1 / 3.6),
    r"mph|mi/h": ("mph", 0.44704),
    r"knots?|kts?|kn": ("knots", 1852 / 3600),
}
_CENTS = r"ct?s?|cents?|¢|p|pence|øre|öre|snt"
_STANDARD = {"price": "per_mwh", "reserve price": PER_MW_HOUR, "power": "MW", "speed": "m/s"}
_CHOICES = {
    "price": "per_mwh, per_kwh or cents_per_kwh",
    "reserve price": f"{PER_MW_HOUR} or {PER_MW_BLOCK}",
    "power": "MW, kW, GW, pu, percent, or MWh, kWh or GWh an interval",
    "speed": "m/s, km/h, mph or knots",
}
_SYMBOLS = {"€": "EUR", "£": "GBP", "원": "KRW", "₩": "KRW"}
# Meters do read a little over the nameplate.
_OVERRUN = 1.1


@dataclass(frozen=True)
class Unit:
    """`factor` converts to the standard unit, from a share of capacity or an interval's amount."""

    name: str
    quantity: Quantity
    factor: float
    of_capacity: bool = False
    per_interval: bool = False


def find_unit(text: str) -> Unit | None:
    """The unit that a heading or a setting names."""
    words = text.casefold().replace("_", " ")

    def search(pattern: str) -> re.Match[str] | None:
        return re.search(rf"(?<![^\W\d])(?:{pattern})(?![^\W\d])", words)

    if match := re.search(r"(?:\bper |/ ?)mw\)?(?: and | per | ?/ ?| )(h|hour|block)\b", words):
        return Unit(PER_MW_BLOCK if match[1] == "block" else PER_MW_HOUR, "reserve price", 1.0)
    price = r"(?:/|\bper |\bpro |\b(?:eur|usd|gbp|dkk|nok|sek|aud) ) ?([km])whr?(?![a-z])"
    if match := re.search(price, words):
        cents = bool(search(rf"(?:{_CENTS}|eurocents?)(?= ?(?:/|per |pro ))"))
        name = f"{'cents_' * cents}per_{match[1]}wh"
        return Unit(name, "price", 0.01**cents / _PREFIXES[match[1]])
    for pattern, (name, factor) in _SPEEDS.items():
        if search(pattern):
            return Unit(name, "speed", factor)
    if match := search(r"([kmg])w(h?)(/h)?") or re.search(
        r"(?:^|[(\[])()w(h?)()(?:$|[)\]])", words
    ):
        energy = bool(match[2]) and not match[3]
        name = f"{match[1].upper().replace('K', 'k')}W{'h' * energy}"
        return Unit(name, "power", _PREFIXES[match[1]], per_interval=energy)
    if search(r"pu|p\.u\.?|per unit"):
        return Unit("pu", "power", 1.0, of_capacity=True)
    if search("percent|%"):
        return Unit("percent", "power", 0.01, of_capacity=True)
    return None


def given_unit(text: str) -> Unit:
    if unit := find_unit(text):
        return unit
    choices = "; ".join(f"for {quantity}, {units}" for quantity, units in _CHOICES.items())
    raise InputError(Fault(f"{shown(text)} is not a known unit. Use: {choices}.", "data.unit"))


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
    if quantity == "price" and unit.name == PER_MW_HOUR:
        unit = given_unit(_STANDARD[quantity])
    if quantity == "price" and unit.quantity == "power":
        # "kWh" over a price means per kWh. CAISO heads its prices "MW", which means nothing.
        if unit.per_interval:
            unit = Unit(unit.name, "price", 1 / unit.factor)
        elif guessed:
            unit = given_unit(_STANDARD[quantity])
    if unit.quantity != quantity:
        raise _wrong_unit(series, unit, quantity)
    factor = unit.factor / (series.grid.step_hours if unit.per_interval else 1.0)
    if unit.of_capacity:
        if capacity_mw is None:
            message = f"Data in {unit.name} need the plant's size. Add capacity_mw."
            raise InputError(Fault(message, "data.unit"))
        factor *= capacity_mw
    series = replace(series, values=series.values * factor, unit=_STANDARD[quantity])
    return series if quantity == "price" else _within_limits(series, capacity_mw or np.inf)


def _as_reserve_price(series: Series, unit: Unit, guessed: bool) -> Series:
    """A price for each block stays one, since only its product knows how long that is."""
    if unit.quantity == "reserve price":
        return replace(series, unit=unit.name)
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
    remedy = f"Check the column, or set {setting('unit')} to {_CHOICES[quantity]}."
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
