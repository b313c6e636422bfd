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
from storagectl.lattice.probability import normalised, shares, total_shares
from storagectl.processes.markov.averages import rate_for, trailing, without_gaps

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

    def memory(self, signals: Floats) -> Floats:
        """What earlier residuals add to each period's lasting part, from their `signals_of`."""
        return self.weights[1:] @ signals[1:]

    def split(self, residuals: Floats, memory: Floats) -> tuple[Floats, Floats]:
        """The lasting part and the fast one."""
        squeezed = squeeze(residuals)
        lasting = self._squeezed_part(squeezed, memory)
        return stretch(lasting), stretch(squeezed - lasting)

    def fast(self, squeezed: Floats, memory: Floats) -> Floats:
        """The fast part alone, of residuals that are squeezed already."""
        return stretch(squeezed - self._squeezed_part(squeezed, memory))

    def joined(self, fast: Floats) -> Floats:
        """The residual [lasting node, fast node]."""
        return stretch(squeeze(self.nodes)[:, None] + squeeze(fast))

    def transition(self, step_hours: float) -> Floats:
        kept = 1 - rate_for(_HALF_LIFE_HOURS / step_hours)
        return shares(stretch(kept * squeeze(self.nodes)), self.nodes)

    def _squeezed_part(self, squeezed: Floats, memory: Floats) -> Floats:
        return (self.weights[0] * squeezed + memory).clip(*squeeze(self.nodes[[0, -1]]))


def signals_of(residuals: Floats, step_hours: float) -> Floats:
    """[signal, period]: the squeezed residual, and its averages over the periods before."""
    squeezed = squeeze(residuals)
    return np.stack([squeezed, *(trailing(squeezed, h / step_hours, 0.0) for h in MEMORY_HOURS)])


def fit_lasting(
    signals: Floats, day: Ints, span: slice, step_hours: float, boost: float
) -> Lasting:
    """Weighted least squares on the periods of `span`, which is of whole days.

    That forecasts a typical spell, but where the worst ones grow it pays to expect more. A `boost`
    of 1 scales the weights up until a steady residual is all lasting.
    """
    squeezed = signals[0, : span.stop]
    ahead = min(max(round(_AHEAD_HOURS / step_hours), 1), _AHEAD_STEPS)
    if span.stop - span.start <= ahead:
        return Lasting.none()
    now, then = slice(span.start, span.stop - ahead), slice(span.start + ahead, span.stop)
    # Tomorrow's residuals are from a baseline that has already taken in today.
    used = day[now] == day[then]
    if (missing := np.isnan(squeezed)).any():
        gaps = np.cumsum(missing)
        used &= (gaps[now] == gaps[then]) & ~missing[now]
    if not used.any():
        return Lasting.none()
    # Errors grow with the residuals' recent size, so a few wild days would settle the weights.
    weight = used / (1 + trailing(np.abs(squeezed), 1 / step_hours, 0.0)[1:][now] / 6)
    sums = np.cumsum(without_gaps(squeezed))
    design, target = (
        without_gaps(signals[:, now]) * weight,
        (sums[then] - sums[now]) / ahead * weight,
    )
    gram = design @ design.T
    ridge = (1e-5 * gram.trace() + 1e-9) * np.eye(len(gram))
    weights = np.linalg.solve(gram + ridge, design @ target)
    weights *= 1 + boost * (1 / np.clip(weights.sum(), 0.5, 1.0) - 1)
    seen = total_shares(stretch((weights @ signals[:, now])[used]), _NODES)
    return Lasting(weights, _NODES, normalised(seen))
