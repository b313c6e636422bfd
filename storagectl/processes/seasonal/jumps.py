"""Finding jumps in prices, after Zhou (2012), section 2.6.4 and appendix A.8.

The thesis tags outliers among the prices and then among their differences, and takes a jump's size
from the price before. That counts the return from a spike as a second jump, and keeps the tails of
ordinary noise. `filtered_jumps` starts from those tags and mends both faults.

Detectors give each period's jump, and NaN where there is none.
"""

import math

import numpy as np
from scipy.special import ndtr, pdtrc

from storagectl.arrays import Floats, Mask
from storagectl.clock import HOUR
from storagectl.errors import Fault, InputError
from storagectl.jit import kernel
from storagectl.lattice.spec import MAX_STATES
from storagectl.processes.common.regression import Regression
from storagectl.processes.common.reversion import fit_reversion, is_rounding
from storagectl.processes.fitted import written
from storagectl.processes.seasonal.spec import Jumps
from storagectl.timegrid import TimeGrid

_SIGMAS = 3.0
_SIGNIFICANCE = 1e-3
_ROUNDS = 12
_MOST_BINS = 40
# A departure that outlasts both of these is a move of the baseline.
_LONGEST_SPELL, _LONGEST_SPELL_STEPS = 12 * HOUR, 8


def tag_outliers(prices: Floats) -> Mask:
    """Appendix A.8: outliers among the prices, then among the changes that lead to the others."""
    tagged = _outliers(prices)
    return tagged | _outliers(np.where(tagged, np.nan, np.diff(prices, prepend=np.nan)))


def literal_jumps(prices: Floats) -> Floats:
    """Each tagged price less the last price before it."""
    known = ~np.isnan(prices)
    changes = np.full(prices.size, np.nan)
    changes[known] = np.diff(prices[known], prepend=np.nanmedian(prices))
    return np.where(tag_outliers(prices), changes, np.nan)


def filtered_jumps(prices: Floats, grid: TimeGrid, regression: Regression) -> Floats:
    """Surprises too large for noise, measured from what the last ordinary price predicts.

    The model of ordinary prices and the jumps depend on each other, so they are found in turn.
    """
    jumps, threshold = literal_jumps(prices), _SIGMAS
    longest = max(_LONGEST_SPELL // grid.step, _LONGEST_SPELL_STEPS)
    for _ in range(_ROUNDS):
        ordinary = np.isnan(jumps)
        residuals = prices - regression.fit(np.where(ordinary, prices, np.nan))[1]
        fit = fit_reversion(np.where(ordinary, residuals, np.nan))
        if is_rounding(fit.noise_std, prices):
            break
        model = residuals, min(max(fit.persistence, -1.0), 1.0), fit.noise_std, longest
        threshold = _threshold(_surprises(*model, min(threshold, 2 * _SIGMAS))[1])
        jumps = _surprises(*model, threshold)[0]
        if np.array_equal(np.isnan(jumps), ordinary):
            break
    return jumps


def binned(
    jumps: Floats, steps: int, width: float | None, noise_std: float, centred: bool
) -> Jumps | None:
    """The jumps' distribution. A size is its bin's mean or, if `centred`, its middle."""
    if not (found := jumps[~np.isnan(jumps)]).size:
        return None
    if width is None:
        width = float(f"{2 * noise_std:.1g}")
        while np.unique(np.rint(found / width)).size > _MOST_BINS:
            width *= 2
    bins = np.rint(found / width)
    # Rises and falls near zero would cancel in one mean.
    labels = bins if centred else bins + np.sign(found) / 4
    labels, which, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if labels.size > MAX_STATES:
        problem = f"gives {labels.size:,} sizes of jump, and the most is {MAX_STATES:,}"
        raise InputError(Fault(f"A bin width of {width:g} {problem}. Widen it.", "jump_bin_width"))
    sizes = labels * width + 0.0 if centred else np.bincount(which, found) / counts
    return Jumps(
        probability=written(found.size / steps), sizes=written(sizes), weights=counts.tolist()
    )


def _outliers(values: Floats) -> Mask:
    """Values beyond three standard deviations of the rest, removed until none is left."""
    known = ~np.isnan(values)
    kept = known.copy()
    while kept.any():
        rest = values[kept]
        if not (far := np.abs(rest - rest.mean()) > _SIGMAS * rest.std()).any():
            break
        kept[kept] = ~far
    return known & ~kept


def _threshold(scores: Floats) -> float:
    """The cut, from three deviations up, that tags the most jumps net of noise taken for jumps."""
    sizes = np.abs(scores[~np.isnan(scores)])
    cuts = np.sort(sizes[sizes > _SIGMAS])[::-1]
    by_chance = 2 * ndtr(-cuts) * sizes.size
    tagged = np.arange(1, cuts.size + 1)
    # Noise alone beats its expected count now and then, so the gain must be clear of chance.
    clear = pdtrc(tagged - 1, by_chance) < _SIGNIFICANCE
    gains = clear * np.maximum(tagged - 2 * by_chance, 0.0)
    return float(cuts[gains.argmax()]) * (1 - 1e-9) if gains.any() else math.inf


@kernel
def _surprises(
    residuals: Floats, persistence: float, noise_std: float, longest: int, threshold: float
) -> tuple[Floats, Floats]:
    """The jumps, and every period's surprise in standard deviations."""
    jumps, scores = np.full(residuals.size, np.nan), np.full(residuals.size, np.nan)
    expected, variance = 0.0, noise_std**2 / max(1 - persistence**2, 1e-12)
    t, first, spell = 0, 0, 0
    while t < residuals.size:
        if not math.isnan(residuals[t]):
            scores[t] = (residuals[t] - expected) / math.sqrt(variance)
            if abs(scores[t]) > threshold:
                jumps[t] = residuals[t] - expected
                first = first if spell else t
                spell += 1
            if spell > longest:
                for earlier in range(first, t + 1):
                    jumps[earlier] = np.nan
                t = first
            if math.isnan(jumps[t]):
                expected, variance, spell = residuals[t], 0.0, 0
        expected *= persistence
        variance = persistence**2 * variance + noise_std**2
        t += 1
    return jumps, scores
