"""A policy's response to the price, as steps that an exchange would take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from storagectl.arrays import Floats

# The response is traced on this many prices, and each change is then narrowed down.
_PRICES, _ROUNDS, _SPLITS = 400, 4, 30
# Powers that differ by less than this share of the range are one step of the curve.
_STEP = 0.1
# A step of fewer ticks than this joins a neighbour that trades the same way.
_LEAST_TICKS = 10


@dataclass(frozen=True)
class Response:
    """The store's output in MW at ascending prices, one of which is the price that was `asked`."""

    prices: Floats
    powers: Floats
    asked: float
    decimals: int  # of a tick, the least change in a price

    @classmethod
    def traced(
        cls, powers_at: Callable[[Floats], Floats], usual_prices: Floats, asked: float
    ) -> "Response":
        middle, reach = float(np.median(usual_prices)), 10 * float(np.abs(usual_prices).max() + 100)
        unit = float(np.median(np.abs(usual_prices - middle))) / 4 + 1e-4 * reach
        prices = middle + unit * np.sinh(np.linspace(-1, 1, _PRICES) * np.arcsinh(reach / unit))
        prices = np.union1d(prices, [asked])
        powers = powers_at(prices)
        for _ in range(_ROUNDS):
            changes = np.flatnonzero(np.diff(_bands(powers)))
            more = np.linspace(prices[changes], prices[changes + 1], _SPLITS + 1)[1:-1].ravel()
            if more.size:
                prices, first = np.unique(np.r_[prices, more], return_index=True)
                powers = np.r_[powers, powers_at(more)][first]
        size = float(np.abs(usual_prices).mean()) or 10.0
        return cls(prices, powers, asked, max(2, 3 - math.floor(math.log10(size))))

    def rising(self) -> "Response":
        """The same at the asked price. Going either way from there, it never turns back."""
        at = int(np.searchsorted(self.prices, self.asked))
        below = np.minimum.accumulate(self.powers[at::-1])[:0:-1]
        powers = np.r_[below, np.maximum.accumulate(self.powers[at:])]
        return Response(self.prices, powers, self.asked, self.decimals)

    def steps(self) -> list[dict[str, float | None]]:
        """Each has the power in its middle, or at the asked price. The outer ones have no end."""
        cuts = np.flatnonzero(np.diff(_bands(self.powers))) + 1
        at = int(np.searchsorted(self.prices, self.asked))
        powers = [float(np.median(within)) for within in np.split(self.powers, cuts)]
        powers[asked := int(np.searchsorted(cuts, at, "right"))] = float(self.powers[at])
        edges = [-math.inf, *(self._edge(cut, at) for cut in cuts.tolist()), math.inf]
        steps = [(*span, power) for span, power in zip(pairwise(edges), powers, strict=True)]
        kept = [step for index, step in enumerate(steps) if step[0] < step[1] or index == asked]
        merged = [
            step
            for _, alike in groupby(kept, lambda step: np.sign(step[2]))
            for step in self._without_slivers(list(alike))
        ]
        return [
            {"price_from": _finite(low), "price_to": _finite(high), "power_mw": power}
            for low, high, power in merged
        ]

    def _edge(self, cut: int, at: int) -> float:
        """The tick nearest to the change before `cut`, that leaves the asked price on its side."""
        edge, scale = (self.prices[cut - 1] + self.prices[cut]) / 2, 10**self.decimals
        ticks, asked = round(edge * scale), round(self.asked * scale, 6)
        if cut > at:
            return max(ticks, math.floor(asked) + 1) / scale
        return min(ticks, math.ceil(asked) - 1) / scale

    def _without_slivers(
        self, steps: list[tuple[float, float, float]]
    ) -> list[tuple[float, float, float]]:
        """Steps that trade the same way, with the narrow ones joined to the wide."""
        narrow = _LEAST_TICKS * 10.0**-self.decimals
        wide = [s for s in steps if s[1] - s[0] >= narrow or s[0] <= self.asked <= s[1]]
        wide = wide or [steps[len(steps) // 2]]
        edges = [steps[0][0], *(step[0] for step in wide[1:]), steps[-1][1]]
        return [(*span, step[2]) for span, step in zip(pairwise(edges), wide, strict=True)]


def _bands(powers: Floats) -> Floats:
    """A number for each band of power. Holding has one to itself."""
    return np.sign(powers) * (np.rint(np.abs(powers) / (_STEP * np.ptp(powers) or 1.0)) + 1)


def _finite(price: float) -> float | None:
    return price if math.isfinite(price) else None
