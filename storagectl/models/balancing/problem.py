"""The decision problem, as plain numbers.

At the start of each period the plant sees the wind speed X, the price Y and its state of charge Q.
It commits to a power C for that period, or with the delay for the next, and earns at the rate

    Y D - penalty |Y| |D - C|

where D is the power delivered. With g_i a period's expected income under commitment i, P_i the
propagator of (X, Q) and M the discounted propagator of Y, the Bellman equation for period h is

    no delay:  V_h    = max_i (g_i + P_i M V_h+1)
    delay:     V_h[i] = g_i + max_j P_i M V_h+1[j]

and V repeats daily. The yearly value is the discount rate times V at midnight, with wind and price
on their cycles, the store half full and the middle commitment in force.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.balancing.store import NO_STORE, Store
from storagectl.processes.common.turbine import PowerCurve
from storagectl.processes.diffusion.process import CyclicDiffusion

HOURS_PER_YEAR = 8760


@dataclass(frozen=True)
class Problem:
    """With `commitments` of None, any power up to the farm's rating may be committed."""

    wind: CyclicDiffusion
    price: CyclicDiffusion
    curve: PowerCurve
    store: Store
    penalty: float
    delayed: bool
    commitments: tuple[float, ...] | None
    periods: int  # in a day
    discount_per_hour: float

    @property
    def period_hours(self) -> float:
        return 24 / self.periods

    @property
    def rated_mw(self) -> float:
        return self.curve.rated_mw

    @property
    def daily_discount(self) -> float:
        return math.exp(-24 * self.discount_per_hour)

    def without_store(self) -> Self:
        return replace(self, store=NO_STORE)

    def choices(self, count: int) -> Floats:
        """The commitments, or `count` that stand for a continuum, closer at its ends."""
        if self.commitments is not None:
            return np.array(self.commitments)
        return self.rated_mw * (1 - np.cos(np.linspace(0, math.pi, count))) / 2

    def per_year(self, daily: float) -> float:
        """The steady yearly income equivalent to a day's income, discounted to its midnight."""
        exponent = 24 * self.discount_per_hour
        return 365 * daily * (exponent / -math.expm1(-exponent) if exponent else 1.0)
