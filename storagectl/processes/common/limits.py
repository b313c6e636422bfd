"""A market's floor and cap on its price, where the data show them."""

import numpy as np
from pydantic import Field

from storagectl.arrays import Floats
from storagectl.processes.fitted import written
from storagectl.result import amount
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Number

# A price that is free to move reaches its extreme once or twice. One that is held stays there.
_LEAST_SHARE, _LEAST_TIMES = 0.005, 5


class Limits(Section):
    """The prices at which the data were often held, and which they never passed."""

    floor: Number | None = Field(default=None, description="The lowest price, if there is one.")
    cap: Number | None = Field(default=None, description="The highest price, if there is one.")

    def kept(self, prices: Floats) -> Floats:
        floor = -np.inf if self.floor is None else self.floor
        return np.clip(prices, floor, np.inf if self.cap is None else self.cap)

    def words(self) -> str:
        return " and ".join(f"a {key} of {amount(x)}" for key, x in self if x is not None)

    def unkept(self) -> str:
        """The warning of a process that cannot keep to them."""
        return f"The data keep to {self.words()}, but the model does not. Go by a backtest."

    @staticmethod
    def check_order(floor: float | None, cap: float | None) -> Complaints:
        if floor is not None and cap is not None and floor > cap:
            yield "floor", f"is {floor:g}, but must be at most cap, which is {cap:g}."


def evident_limits(prices: Floats) -> Limits | None:
    seen = prices[~np.isnan(prices)]
    often = max(_LEAST_SHARE * seen.size, _LEAST_TIMES)
    extremes = {"floor": seen.min(), "cap": seen.max()}
    # Means over a step can differ in their last digits.
    near = 1e-9 * np.abs(seen).max()
    held = {k: written(x) for k, x in extremes.items() if np.sum(abs(seen - x) <= near) >= often}
    return Limits(**held) if held and np.ptp(seen) > near else None
