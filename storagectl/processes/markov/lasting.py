"""The part of a price's residual that lasts, as on a day that is dear or cheap throughout.

    squeeze(residual) = squeeze(lasting) + squeeze(fast)

The lasting part is a regression's forecast of the next hours' mean residual, from the present one
and averages of earlier ones. It shifts the whole rest of a plan, so a store does not sell into a
dear morning that heralds a dearer evening. `squeeze` is linear near zero and logarithmic far from
it: small parts add up, and a dear spell multiplies the spikes within it.
"""

from dataclasses import dataclass

import numpy as np

from storagectl.arrays import Floats, Ints
from storagectl.lattice.probability import normalised, shares
from storagectl.processes.markov.averages import rate_for, trailing

MEMORY_HOURS = (0.3, 1.5, 6.0)
# The forecast is for this many hours, or this many steps if they are over sooner: the fast part
# remembers one step, so at short ones it leaves more of the first hours to the lasting part.
_AHEAD_HOURS, _AHEAD_STEPS = 4.0, 24
# What is left after those hours fades over days. Only long stores notice.
_HALF_LIFE_HOURS = 60.0
# In scales. They reach beyond most data, since the rare days out there earn the most.
_NODES = np.array([-30.0, -7.0, -2.0, 0.0, 3.0, 12.0, 80.0])
_KNEE = 3.0


def squeeze(residuals: Floats) -> Floats:
    return _KNEE * np.arcsinh(residuals / _KNEE)


def stretch(squeezed: Floats) -> Floats:
    return _KNEE * np.sinh(squeezed / _KNEE)


@dataclass(frozen=True)
class Lasting:
    weights: Floats  # on the present residual, and on each average of earlier ones
    nodes: Floats  # ascending
    frequency: Floats

    @classmethod
    def none(cls) -> "Lasting":
        return cls(np.zeros(1 + len(MEMORY_HOURS)), np.zeros(1), np.ones(1))

    def memory(self, residuals: Floats, step_hours: float) -> Floats:
        """What earlier residuals add to each period's lasting part."""
        return _averages(squeeze(residuals), step_hours) @ self.weights[1:]

    def split(self, residuals: Floats, memory: Floats) -> tuple[Floats, Floats]:
        """The lasting part and the fast one."""
        squeezed = squeeze(residuals)
        lasting = np.clip(self.weights[0] * squeezed + memory, *squeeze(self.nodes[[0, -1]]))
        return stretch(lasting), stretch(squeezed - lasting)

    def joined(self, fast: Floats) -> Floats:
        """The residual [lasting node, fast node]."""
        return stretch(squeeze(self.nodes)[:, None] + squeeze(fast))

    def transition(self, step_hours: float) -> Floats:
        kept = 1 - rate_for(_HALF_LIFE_HOURS / step_hours)
        return shares(stretch(kept * squeeze(self.nodes)), self.nodes)


def fit_lasting(
    residuals: Floats, day: Ints, span: slice, step_hours: float, boost: float
) -> Lasting:
    """Weighted least squares on the periods of `span`, which is of whole days.

    That forecasts a typical spell, but where the worst ones grow it pays to expect more. A `boost`
    of 1 scales the weights up until a steady residual is all lasting.
    """
    squeezed = squeeze(residuals[: span.stop])
    ahead = min(max(round(_AHEAD_HOURS / step_hours), 1), _AHEAD_STEPS)
    signals = np.c_[squeezed, _averages(squeezed, step_hours)]
    sums, gaps = np.nancumsum(squeezed), np.cumsum(np.isnan(squeezed))
    t = np.arange(span.start, span.stop - ahead)
    # Tomorrow's residuals are from a baseline that has already taken in today.
    t = t[(day[t] == day[t + ahead]) & (gaps[t] == gaps[t + ahead]) & ~np.isnan(squeezed[t])]
    if not t.size:
        return Lasting.none()
    # Errors grow with the residuals' recent size, so a few wild days would settle the weights.
    weight = 1 / (1 + trailing(np.abs(squeezed), 1 / step_hours, 0.0)[t + 1] / 6)
    design, target = signals[t] * weight[:, None], (sums[t + ahead] - sums[t]) / ahead * weight
    gram = design.T @ design
    ridge = (1e-5 * gram.trace() + 1e-9) * np.eye(len(gram))
    weights = np.linalg.solve(gram + ridge, design.T @ target)
    weights *= 1 + boost * (1 / np.clip(weights.sum(), 0.5, 1.0) - 1)
    seen = shares(stretch(signals[t] @ weights), _NODES)
    return Lasting(weights, _NODES, normalised(seen.sum(axis=0)))


def _averages(squeezed: Floats, step_hours: float) -> Floats:
    return np.stack([trailing(squeezed, hours / step_hours, 0.0) for hours in MEMORY_HOURS], axis=1)
