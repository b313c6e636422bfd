"""Totals of cash and energy, for simulated paths and for backtests alike."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.merchant.operate import Observations, flows
from storagectl.models.payoff import Plant


def tally(
    plant: Plant, operator: Plant, moves: Floats, seen: Observations, discounts: Floats
) -> dict[str, Floats]:
    """Each path's totals. Energy sold and bought is counted at the market's end of the line."""
    operated = flows(operator, moves, seen)
    value = _weighted(discounts, operated.cash)
    without = _weighted(discounts, flows(plant, np.zeros(moves.shape), seen).cash)
    return {
        "value": value,
        "no_storage_value": without,
        "storage_value": value - without,
        "sold_mwh": np.maximum(operated.export, 0.0).sum(axis=0) * plant.line_efficiency,
        "bought_mwh": np.maximum(-operated.export, 0.0).sum(axis=0) / plant.line_efficiency,
        "curtailed_mwh": operated.curtailed.sum(axis=0),
        "cycles": np.maximum(-moves, 0.0).sum(axis=0) / plant.capacity,
    }


def add_salvage(totals: dict[str, Floats], salvage: Floats) -> None:
    for key in ("value", "storage_value"):
        totals[key] = totals[key] + salvage


def _weighted(discounts: Floats, cash: Floats) -> Floats:
    return np.einsum("t,tp->p", discounts, cash)
