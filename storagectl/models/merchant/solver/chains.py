"""The price and generation chains, as the operator knows them when acting."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.chain import Chain
from storagectl.models.merchant.solver.bellman import ChainArrays
from storagectl.storage.payoff import Plant


def chain_arrays(known_price: Chain, generation: Chain, step_hours: float) -> ChainArrays:
    return ChainArrays(
        known_price.values,
        known_price.matrices,
        known_price.phase,
        known_price.jump_sizes,
        known_price.jump_chances,
        generation.values * step_hours,
        generation.matrices,
        generation.phase,
        known_price.shifts(generation.values),
        known_price.limits,
    )


def no_generation(periods: int) -> Chain:
    return Chain.certain(np.zeros(periods))


def extreme_price(price: Chain) -> float:
    return float(np.abs(price.values).max() + np.abs(price.jump_sizes).max())


def expected_values(chain: Chain) -> Floats:
    return np.sum(chain.marginals * chain.values, axis=1) + chain.mean_jump


def point_forecast(chain: Chain) -> Floats:
    """What a planner who ignores chance goes by: the forecast, or else the expected value."""
    return expected_values(chain) if chain.forecast is None else chain.forecast


def farm_income(known_price: Chain, generation: Chain, plant: Plant, step_hours: float) -> Floats:
    """Each period's expected cash without a store, for a farm that curtails below zero."""
    sent = np.minimum(generation.values * step_hours, plant.export_limit) * plant.line_efficiency
    sent, shifts = sent * generation.marginals, known_price.shifts(generation.values)
    if known_price.link is None:
        sent, shifts = sent.sum(axis=1, keepdims=True), shifts[:, :1]
    income = np.zeros(len(sent))
    for energy, shift in zip(sent.T, shifts.T, strict=True):
        prices = known_price.shifted(known_price.values, shift[:, None])
        for size, chance in zip(known_price.jump_sizes, known_price.jump_chances, strict=True):
            positive = np.maximum(prices + size, 0.0)
            income += chance * energy * np.sum(known_price.marginals * positive, axis=1)
    return income
