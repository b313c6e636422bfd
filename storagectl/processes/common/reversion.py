"""Fitting x[t] = persistence * x[t-1] + noise, and refusing a series that does not revert."""

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from storagectl.arrays import Floats
from storagectl.errors import Fault, InputError
from storagectl.processes.common.regression import Regression, least_squares
from storagectl.processes.fitted import written

_LEAST_PAIRS = 12
# A random walk passes about one time in a hundred. Slow terms make one look more reverting, so the
# bar rises with a yearly wave, and again with a trend.
_DICKEY_FULLER = (-3.5, -4.5, -4.9)
_MOST_DRIFT = 0.95
_REMEDY = "Give a longer or steadier calibration window, or use process: markov."


@dataclass(frozen=True)
class Reversion:
    """An autoregression, fitted to the pairs of consecutive steps that both have a value."""

    persistence: float
    noise_std: float
    standard_error: float  # of the persistence

    def expected(self, residuals: Floats) -> Floats:
        """Each residual as the one before predicts it; NaN after a gap."""
        return np.r_[np.nan, self.persistence * residuals[:-1]]

    def parameters(self) -> dict[str, float]:
        return {"persistence": written(self.persistence), "noise_std": written(self.noise_std)}

    def require_stable(self, critical: float = 0.0) -> None:
        """Refuse a persistence that is not `critical` standard errors clear of 1."""
        found = f"the fitted persistence is {self.persistence:.6g}"
        if abs(written(self.persistence)) >= 1:
            refuse(f"The fit is explosive: {found}, so the data do not revert to a mean. {_REMEDY}")
        if self.persistence - 1 > critical * self.standard_error:
            refuse(
                f"The data do not revert to a mean: {found}, give or take "
                f"{self.standard_error:.2g}, which cannot be told from a random walk. {_REMEDY}"
            )


def fit_reversion(residuals: Floats) -> Reversion:
    paired = ~np.isnan(residuals[:-1] + residuals[1:])
    now, following = residuals[:-1][paired], residuals[1:][paired]
    if now.size < _LEAST_PAIRS:
        refuse(
            f"The data have too few usable values in consecutive steps: {now.size} pairs, but a "
            f"fit needs {_LEAST_PAIRS}. Give more data, or set horizon.step to their own step."
        )
    if not (square := float(now @ now)):
        return Reversion(0.0, 0.0, 0.0)
    persistence = float(now @ following) / square
    noise_std = math.sqrt(np.sum((following - persistence * now) ** 2) / (now.size - 1))
    return Reversion(persistence, noise_std, noise_std / math.sqrt(square))


def require_reverting(regression: Regression, values: Floats) -> None:
    """Refuse values that wander or grow away from their seasonal mean."""
    residuals = values - regression.fit(values)[1]
    if is_rounding(float(np.nanstd(residuals)), values):
        return
    slow_terms = regression.yearly + ("trend_per_step" in regression.terms)
    fit_reversion(residuals).require_stable(_DICKEY_FULLER[slow_terms])

    # Noise on top of steady growth looks like reversion from one step to the next.
    known = np.flatnonzero(~np.isnan(values))
    time = np.interp(np.arange(values.size), known[[0, -1]], [-1.0, 1.0])
    columns = np.c_[regression.columns, np.polynomial.legendre.legvander(time, 5)[:, 1:]]
    left = values - columns @ least_squares(columns, values)
    if (drift := 1 - np.nanvar(left) / np.nanvar(residuals)) > _MOST_DRIFT:
        refuse(
            f"The data do not revert to a mean: {drift:.0%} of their variance about it is a slow "
            f"drift, as in explosive growth or a random walk. {_REMEDY}"
        )


def is_rounding(spread: float, values: Floats) -> bool:
    """Whether a spread is no more than the rounding of these values."""
    return spread <= 1e-7 * float(np.nanmax(np.abs(values)))


def refuse(message: str) -> NoReturn:
    raise InputError(Fault(message, "data"))
