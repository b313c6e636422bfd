"""Kim and Powell's closed forms, for uniform noise and a small store.

The policy commits what the store holds, the least that the wind can give, and a share Z of the
wind's spread (16). With f the expected price, rho the round trip and c the store's relative size:

    Z = (mean * K(gamma) + (f - mean) * K(gamma * persistence)) / (slope * f + intercept)
    K(g) = 1 - rho / (1 - rho) * (exp(g * (1 - rho) * c) - 1)

The paper prints a further factor g in K's second term, takes moments of Z as if prices were floored
at zero, and leaves covariances out of the revenue (28). `printed` keeps those forms.
"""

import numpy as np
from scipy.special import exprel, hyp1f1

from storagectl.arrays import Floats
from storagectl.lattice.probability import normalised
from storagectl.models.commitment.problem import Problem

# The trapezoid rule on a standard normal. Z has kinks, which Gauss nodes would not follow.
_SCORES = np.linspace(-8, 8, 40_001)
_WEIGHTS = normalised(np.exp(-(_SCORES**2) / 2))
_LARGEST_EXPONENT = 200.0


def constants(problem: Problem, as_printed: bool = False) -> tuple[float, float]:
    """K1 and K2."""
    first, second = (
        1 - (rate if as_printed else 1.0) * problem.round_trip * _growth(problem, rate)
        for rate in (problem.discount, problem.discount * problem.persistence)
    )
    return first, second


def share(problem: Problem, last_price: Floats, as_printed: bool = False) -> Floats:
    """Z, from 0 to 1. It is 0 where falling short would cost nothing."""
    (first, second), expected = constants(problem, as_printed), problem.expected_price(last_price)
    gain = problem.mean_price * first + (expected - problem.mean_price) * second
    penalty = problem.slope * expected + problem.intercept
    return np.clip(np.divide(gain, penalty, out=np.zeros(gain.shape), where=penalty > 0), 0.0, 1.0)


def marginal_value(problem: Problem, level: Floats, last_price: float) -> Floats:
    """The value of one more stored MWh (19)."""
    room = (problem.capacity - level) / problem.plant.charge_efficiency / problem.spread
    exponent = np.minimum(problem.discount * (1 - problem.round_trip) * room, _LARGEST_EXPONENT)
    swing = problem.persistence * (last_price - problem.mean_price)
    value = problem.mean_price * np.exp(exponent) + swing * np.exp(problem.persistence * exponent)
    return problem.plant.discharge_efficiency * value


def long_run(problem: Problem) -> dict[str, float] | None:
    """The state of charge's distribution (26, 27) and the revenue (28), if Z keeps below 1 - c."""
    prices = problem.mean_price + problem.price_std * _SCORES
    shares, expected = share(problem, prices), problem.expected_price(prices)
    size, rho, mean = problem.relative_size, problem.round_trip, problem.mean_price
    if _WEIGHTS @ (shares > 1 - size) > 1e-7:
        return None
    first, second = float(_WEIGHTS @ shares), float(_WEIGHTS @ shares**2)
    held = _mean_held(problem, first)
    trade = _WEIGHTS @ (
        shares * (expected - (problem.slope * expected + problem.intercept) * shares / 2)
    )
    covariance = _WEIGHTS @ (shares * (expected - mean))
    carried = covariance * rho * _growth(problem, problem.persistence)
    sure = mean * (problem.mean_wind - problem.spread / 2)
    return {
        "mean_share": first,
        "empty_share": first,
        "full_share": 1 - first - (rho + first * (1 - rho)) * _growth(problem, 1.0),
        "mean_level_mwh": held * problem.spread / problem.plant.discharge_efficiency,
        "revenue_per_step": float(sure + problem.spread * (mean * held + trade - carried)),
        "revenue_per_step_by_28": sure + problem.spread * _by_28(problem, first, second),
    }


def level_density(problem: Problem, level: Floats, mean_share: float) -> Floats:
    """Per MWh, between empty and full (26)."""
    unit, loss = problem.plant.charge_efficiency * problem.spread, 1 - problem.round_trip
    return (problem.round_trip + mean_share * loss) / unit * np.exp(loss * level / unit)


def printed(problem: Problem) -> dict[str, float | None]:
    """Section 5's figures by the paper's own steps, and the relative value of storage (29, 32)."""
    prices = np.maximum(problem.mean_price + problem.price_std * _SCORES, 0.0)
    figures: dict[str, float | None] = dict(
        zip(("k1", "k2"), constants(problem, True), strict=True)
    )
    gains = []
    for prefix, case in ("", problem), ("no_storage_", problem.without_store()):
        first, second = (float(_WEIGHTS @ share(case, prices, True) ** power) for power in (1, 2))
        figures |= {f"{prefix}z1": first, f"{prefix}z2": second}
        gains.append(_by_28(case, first, second) / (problem.mean_price or np.nan))
    numerator, offset = gains[0] - gains[1], 0.5 - gains[1]
    base = problem.mean_wind / problem.spread - offset
    relative = numerator / base if base > 0 else None
    return figures | {"numerator": numerator, "offset": offset, "relative_value": relative}


def _growth(problem: Problem, rate: float) -> float:
    """(exp(rate * (1 - rho) * c) - 1) / (1 - rho), which is finite at rho = 1."""
    reach = rate * problem.relative_size
    return reach * float(exprel(min(reach * (1 - problem.round_trip), _LARGEST_EXPONENT)))


def _mean_held(problem: Problem, mean_share: float) -> float:
    """What the store could deliver, in spreads (27)."""
    size, rho = problem.relative_size, problem.round_trip
    bend = hyp1f1(1, 3, min((1 - rho) * size, _LARGEST_EXPONENT)) / 2  # (e^x - 1 - x) / x^2
    return float(rho * (size - rho * size**2 * bend - mean_share * _growth(problem, 1.0)))


def _by_28(problem: Problem, first: float, second: float) -> float:
    """The revenue for each MWh of spread, beyond that of the wind that is sure."""
    penalty = problem.slope * problem.mean_price + problem.intercept
    return problem.mean_price * (_mean_held(problem, first) + first) - penalty * second / 2
