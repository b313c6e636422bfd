"""The price and generation chains, as the operator knows them when acting."""

from typing import NamedTuple

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.jit import inline_kernel
from storagectl.lattice.chain import Chain
from storagectl.storage.payoff import Plant
from storagectl.storage.terms import Terms, has_support, support_per_mwh


class ChainArrays(NamedTuple):
    """The chains as kernels take them. Row t of a `_phase` picks the matrix from t to t + 1."""

    prices: Floats  # [period, price node], as expected when acting and before jumps
    price_matrices: Floats
    price_phase: Ints
    jump_sizes: Floats  # ascending
    jump_weights: Floats
    generation: Floats  # [period, generation node], MWh
    generation_matrices: Floats
    generation_phase: Ints
    shifts: Floats  # [period, generation node]: what the farm's output adds to the price
    limits: tuple[float, float]  # the floor and cap of that sum
    # Per MWh generated [period, price node, generation node, jump]. It has one generation node
    # unless the price depends on that, and no jump if there is no support.
    support: Floats
    terms: Terms
    # In place of the plant's own payoff: [period, price node, generation node], then a table.
    payoffs: Floats | None = None


@inline_kernel
def price_at(price: float, shift: float, limits: tuple[float, float]) -> float:
    """A node's price with what the farm's output adds, as far as the floor and cap allow."""
    return min(max(price + shift, limits[0]), limits[1])


def chain_arrays(
    known_price: Chain, generation: Chain, terms: Terms, step_hours: float
) -> ChainArrays:
    shifts = known_price.shifts(generation.values)
    return ChainArrays(
        known_price.values,
        known_price.matrices,
        known_price.phase,
        known_price.jump_sizes,
        known_price.jump_chances,
        generation.values * step_hours,
        generation.matrices,
        generation.phase,
        shifts,
        known_price.limits,
        _expected_support(known_price, shifts, terms),
        terms,
    )


def _expected_support(known_price: Chain, shifts: Floats, terms: Terms) -> Floats:
    """Support is not linear in the price, so that of an unseen price is averaged over outcomes."""
    if not has_support(terms):
        return np.zeros((*known_price.values.shape, 1, 0))
    price = known_price.unseen or known_price
    shifts = shifts[:, None, : None if price.link else 1, None]
    outcomes = price.shifted(price.values[:, :, None, None], shifts) + price.jump_sizes
    support = support_per_mwh(terms, outcomes)
    if known_price.unseen is None:
        return support
    if known_price.jump_sizes.size < price.jump_sizes.size:
        support = support @ price.jump_chances[:, None]
    return np.ascontiguousarray(known_price.expectation(support))


def nearest_jumps(arrays: ChainArrays, jumps: Floats) -> Ints:
    """The place of each in `arrays.jump_sizes`."""
    return np.searchsorted((arrays.jump_sizes[1:] + arrays.jump_sizes[:-1]) / 2, jumps)


def no_generation(periods: int) -> Chain:
    return Chain.certain(np.zeros(periods))


def extreme_price(price: Chain) -> float:
    return float(np.abs(price.values).max() + np.abs(price.jump_sizes).max())


def expected_values(chain: Chain) -> Floats:
    return np.sum(chain.marginals * chain.values, axis=1) + chain.mean_jump


def point_forecast(chain: Chain) -> Floats:
    """What a planner who ignores chance goes by: the forecast, or else the expected value."""
    return expected_values(chain) if chain.forecast is None else chain.forecast


def farm_income(known_price: Chain, generation: Chain, plant: Plant, arrays: ChainArrays) -> Floats:
    """Each period's expected cash without a store, for a farm that curtails rather than lose."""
    terms = arrays.terms[:, None]
    sent = np.minimum(arrays.generation, terms["export_limit"]) * generation.marginals
    if known_price.link is None:
        sent = sent.sum(axis=1, keepdims=True)
    income = np.zeros(len(sent))
    for column, energy in enumerate(sent.T):
        prices = known_price.shifted(arrays.prices, arrays.shifts[:, column, None])
        for jump, chance in enumerate(arrays.jump_weights):
            rate = (prices + arrays.jump_sizes[jump] - terms["export_fee"]) * plant.line_efficiency
            if arrays.support.size:
                rate += arrays.support[:, :, column, jump]
            income += chance * energy * np.sum(known_price.marginals * np.maximum(rate, 0), axis=1)
    return income
