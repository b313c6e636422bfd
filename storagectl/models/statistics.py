"""Summaries of simulated outcomes."""

import numpy as np

from storagectl.arrays import Floats


def outcome_figures(outcomes: Floats) -> dict[str, float]:
    """The mean, its standard error, and percentiles. `p10` is the low one: a tenth fall below."""
    p10, p50, p90 = np.percentile(outcomes, [10, 50, 90]).tolist()
    error = float(outcomes.std(ddof=1) / np.sqrt(outcomes.size))
    return {
        "mean": float(outcomes.mean()),
        "standard_error": error,
        "p10": p10,
        "p50": p50,
        "p90": p90,
    }
