"""The limits, fees, contract and bounds of each period, as one table with a row a period."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel
from storagectl.storage.payoff import Plant

# These are fields of `Plant` too, in the same units.
_OF_THE_PLANT = "max_rise", "max_fall", "export_limit", "import_limit", "import_fee", "export_fee"
# A strike of NaN and a floor of minus infinity are none. Below `supported_from` nothing is paid.
_NO_SUPPORT = {"premium": 0.0, "strike": math.nan, "floor": -math.inf, "supported_from": -math.inf}
# Bounds on the level at which a move ends. A solver charges `penalty` for each MWh outside them.
_NO_BOUNDS = {"lowest": 0.0, "highest": math.inf, "penalty": 0.0}
_ROW = np.dtype(
    [(name, np.float64) for name in (*_OF_THE_PLANT, *_NO_SUPPORT, *_NO_BOUNDS)]
    + [("new_day", np.bool_)],
    align=True,
)

Terms: TypeAlias = NDArray[np.void]


def steady_terms(plant: Plant, periods: int) -> Terms:
    """The plant's own limits and fees in every period, with no support and no bounds."""
    limits = (getattr(plant, name) for name in _OF_THE_PLANT)
    row = (*limits, *_NO_SUPPORT.values(), *_NO_BOUNDS.values(), False)
    return np.array([row], _ROW).repeat(periods)


@inline_kernel
def plant_in(plant: Plant, period: Any) -> Plant:
    """The plant under one row of terms. Its own limits hold too, since a policy may narrow them."""
    return Plant(
        plant.capacity,
        min(plant.max_rise, period.max_rise),
        min(plant.max_fall, period.max_fall),
        plant.charge_efficiency,
        plant.discharge_efficiency,
        plant.retention,
        plant.wear_cost,
        min(plant.export_limit, period.export_limit),
        min(plant.import_limit, period.import_limit),
        plant.line_efficiency,
        period.import_fee,
        period.export_fee,
        plant.price_floor,
        plant.daily_release,
        plant.surplus_only,
    )


@inline_kernel
def penalty_at(period: Any, level: float) -> float:
    """What it costs to end this period's move at `level`."""
    return float(period.penalty * max(period.lowest - level, level - period.highest, 0.0))


def has_support(terms: Terms) -> bool:
    contracted = np.isfinite(terms["strike"]) | np.isfinite(terms["floor"])
    return bool(contracted.any() or terms["premium"].any())


def support_per_mwh(terms: Terms, prices: Floats) -> Floats:
    """What a MWh generated is paid on top of each of `prices` [period, ...]."""
    if not has_support(terms):
        return np.zeros(prices.shape)
    rows = terms.reshape(-1, *[1] * (prices.ndim - 1))
    difference = np.nan_to_num(rows["strike"] - prices) + np.fmax(rows["floor"] - prices, 0.0)
    return np.where(prices >= rows["supported_from"], rows["premium"] + difference, 0.0)
