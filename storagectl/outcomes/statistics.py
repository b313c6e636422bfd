"""Summaries of simulated and replayed outcomes."""

from typing import Any

import numpy as np

from storagectl.arrays import Floats
from storagectl.lattice.probability import normalised

_BLOCK_DAYS, _RESAMPLES, _LEAST_WEEKS = 7, 2000, 8


def outcome_figures(outcomes: Floats) -> dict[str, float]:
    """The mean, its standard error, and percentiles. `p10` is the low one: a tenth fall below."""
    p10, p50, p90 = np.percentile(outcomes, [10, 50, 90]).tolist()
    error = float(outcomes.std(ddof=1) / np.sqrt(outcomes.size))
    mean = float(outcomes.mean())
    return {"mean": mean, "standard_error": error, "p10": p10, "p50": p50, "p90": p90}


def earnings_spread(daily: Floats, best: Floats, seed: int) -> dict[str, Any]:
    """How far a backtest's total rests on chance, from its days' earnings and foresight's.

    The band holds nine in ten resamples of the days, drawn in weeks that wrap round at the end.
    It knows nothing of spikes or regimes that the window did not hold.
    """
    total = float(daily.sum())
    figures: dict[str, Any] = {
        "best_ten_days_share": float(np.sort(daily)[-10:].sum()) / total if total > 0 else None,
        "storage_value_band": None,
        "share_of_foresight_band": None,
    }
    if daily.size >= 4 * _BLOCK_DAYS:
        blocks = -(-daily.size // _BLOCK_DAYS)
        starts = np.random.default_rng(seed).integers(daily.size, size=(_RESAMPLES, blocks, 1))
        days = (starts + np.arange(_BLOCK_DAYS)).reshape(_RESAMPLES, -1)[:, : daily.size]
        earned, foresight = (each[days % daily.size].sum(axis=1) for each in (daily, best))
        figures["storage_value_band"] = _band(earned)
        if foresight.min() > 0:
            figures["share_of_foresight_band"] = _band(earned / foresight)
    return figures


def _band(resampled: Floats) -> dict[str, float]:
    return dict(zip(("p5", "p95"), np.percentile(resampled, [5, 95]).tolist(), strict=True))


def yearly_band(weekly: Floats, weights: Floats, mean: float, seed: int) -> dict[str, float] | None:
    """P10 and P90 of years made of 52 weeks drawn at random, scaled to have this `mean`."""
    if weekly.size < _LEAST_WEEKS or weights @ weekly <= 0:
        return None
    years = np.random.default_rng(seed).choice(weekly, (_RESAMPLES, 52), p=normalised(weights))
    totals = years.mean(axis=1) * mean / np.average(weekly, weights=weights)
    return dict(zip(("p10", "p90"), np.percentile(totals, [10, 90]).tolist(), strict=True))
