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
from storagectl.models.commitment.setting import Setting

# The trapezoid rule on a standard normal. Z has kinks, which Gauss nodes would not follow.
_SCORES = np.linspace(-8, 8, 40_001)
_WEIGHTS = normalised(np.exp(-(_SCORES**2) / 2))
_LARGEST_EXPONENT = 200.0


def constants(setting: Setting, as_printed: bool = False) -> tuple[float, float]:
    """K1 and K2."""
    first, second = (
        1 - (rate if as_printed else 1.0) * setting.round_trip * _growth(setting, rate)
        for rate in (setting.discount, setting.discount * setting.persistence)
    )
    return first, second


def share(setting: Setting, last_price: Floats, as_printed: bool = False) -> Floats:
    """Z, from 0 to 1. It is 0 where falling short would cost nothing."""
    (first, second), expected = constants(setting, as_printed), setting.expected_price(last_price)
    gain = setting.mean_price * first + (expected - setting.mean_price) * second
    penalty = setting.slope * expected + setting.intercept
    return np.clip(np.divide(gain, penalty, out=np.zeros(gain.shape), where=penalty > 0), 0.0, 1.0)


def marginal_value(setting: Setting, level: Floats, last_price: float) -> Floats:
    """What one more stored MWh is worth (19)."""
    room = (setting.capacity - level) / setting.plant.charge_efficiency / setting.spread
    exponent = np.minimum(setting.discount * (1 - setting.round_trip) * room, _LARGEST_EXPONENT)
    swing = setting.persistence * (last_price - setting.mean_price)
    worth = setting.mean_price * np.exp(exponent) + swing * np.exp(setting.persistence * exponent)
    return setting.plant.discharge_efficiency * worth


def long_run(setting: Setting) -> dict[str, float] | None:
    """The level's distribution (26, 27) and the revenue (28), if Z keeps below 1 - c."""
    prices = setting.mean_price + setting.price_std * _SCORES
    shares, expected = share(setting, prices), setting.expected_price(prices)
    size, rho, mean = setting.relative_size, setting.round_trip, setting.mean_price
    if _WEIGHTS @ (shares > 1 - size) > 1e-7:
        return None
    first, second = float(_WEIGHTS @ shares), float(_WEIGHTS @ shares**2)
    held = _mean_held(setting, first)
    trade = _WEIGHTS @ (
        shares * (expected - (setting.slope * expected + setting.intercept) * shares / 2)
    )
    covariance = _WEIGHTS @ (shares * (expected - mean))
    carried = covariance * rho * _growth(setting, setting.persistence)
    sure = mean * (setting.mean_wind - setting.spread / 2)
    return {
        "mean_share": first,
        "empty_share": first,
        "full_share": 1 - first - (rho + first * (1 - rho)) * _growth(setting, 1.0),
        "mean_level_mwh": held * setting.spread / setting.plant.discharge_efficiency,
        "revenue_per_step": float(sure + setting.spread * (mean * held + trade - carried)),
        "revenue_per_step_by_28": sure + setting.spread * _by_28(setting, first, second),
    }


def level_density(setting: Setting, level: Floats, mean_share: float) -> Floats:
    """Per MWh, between empty and full (26)."""
    unit, loss = setting.plant.charge_efficiency * setting.spread, 1 - setting.round_trip
    return (setting.round_trip + mean_share * loss) / unit * np.exp(loss * level / unit)


def printed(setting: Setting) -> dict[str, float | None]:
    """Section 5's figures by the paper's own steps, and the relative value of storage (29, 32)."""
    prices = np.maximum(setting.mean_price + setting.price_std * _SCORES, 0.0)
    figures: dict[str, float | None] = dict(
        zip(("k1", "k2"), constants(setting, True), strict=True)
    )
    gains = []
    for prefix, own in ("", setting), ("no_storage_", setting.without_store()):
        first, second = (float(_WEIGHTS @ share(own, prices, True) ** power) for power in (1, 2))
        figures |= {f"{prefix}z1": first, f"{prefix}z2": second}
        gains.append(_by_28(own, first, second) / (setting.mean_price or np.nan))
    numerator, offset = gains[0] - gains[1], 0.5 - gains[1]
    base = setting.mean_wind / setting.spread - offset
    relative = numerator / base if base > 0 else None
    return figures | {"numerator": numerator, "offset": offset, "relative_value": relative}


def _growth(setting: Setting, rate: float) -> float:
    """(exp(rate * (1 - rho) * c) - 1) / (1 - rho), which is finite at rho = 1."""
    reach = rate * setting.relative_size
    return reach * float(exprel(min(reach * (1 - setting.round_trip), _LARGEST_EXPONENT)))


def _mean_held(setting: Setting, mean_share: float) -> float:
    """What the store could deliver, in spreads (27)."""
    size, rho = setting.relative_size, setting.round_trip
    bend = hyp1f1(1, 3, min((1 - rho) * size, _LARGEST_EXPONENT)) / 2  # (e^x - 1 - x) / x^2
    return float(rho * (size - rho * size**2 * bend - mean_share * _growth(setting, 1.0)))


def _by_28(setting: Setting, first: float, second: float) -> float:
    """The revenue for each MWh of spread, beyond that of the wind that is sure."""
    penalty = setting.slope * setting.mean_price + setting.intercept
    return setting.mean_price * (_mean_held(setting, first) + first) - penalty * second / 2
