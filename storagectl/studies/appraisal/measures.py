"""What a cash flow comes to: present value, rates of return, payback, cover and levelised cost."""

from typing import Any

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.studies.appraisal.cash_flow import Project, npv

# Rates of return are looked for from -99% to 10,000,000%, at steps of a quarter of a point.
_GROWTHS = np.exp(np.arange(np.log(0.01), np.log(1e5), 0.0025))
_HALVINGS = 50


def measures(project: Project, flow: pd.DataFrame, delivered_mwh: Floats) -> dict[str, Any]:
    """`flow` is the project's `cash_flow`, and `delivered_mwh` is by year from 1."""
    cash, discounts = flow["cash_flow"].to_numpy(), project.discounts()
    irr, irr_note = rate_of_return(cash)
    equity_irr, equity_irr_note = rate_of_return(flow["equity_cash_flow"].to_numpy())
    # A MWh is discounted as a price of 1 in the money of time 0 would be.
    energy = float((discounts * flow["price_index"].to_numpy())[1:] @ delivered_mwh)
    costs = flow[["capital", "upkeep", "replacement"]].sum(axis=1).to_numpy()
    return {
        "npv": float(discounts @ cash),
        "irr": irr,
        "irr_note": irr_note,
        "equity_irr": equity_irr,
        "equity_irr_note": equity_irr_note,
        "min_dscr": float(flow["dscr"].min()) if project.debt else None,
        "payback_years": payback_years(cash),
        "lcos_per_mwh": float(discounts @ costs) / energy if energy > 0 else None,
        "earned_per_mwh": float(discounts @ flow["earnings"]) / energy if energy > 0 else None,
    }


def rate_of_return(cash: Floats) -> tuple[float | None, str | None]:
    """The one rate at which the present value is zero, or else why there is none to quote."""
    if not cash[0]:
        return None, "nothing is invested"
    rates = rates_of_return(cash)
    if len(rates) == 1:
        return rates[0], None
    if not rates:
        return None, _why_no_rate(cash)
    *others, last = (f"{rate:.1%}" for rate in rates)
    listed = f"{', '.join(others)} and {last}"
    return None, f"its cash flow turns negative again, so it breaks even at {listed}"


def _why_no_rate(cash: Floats) -> str:
    """There may be one beyond either end of those that are looked for."""
    if cash.sum() > 0:
        return "next to nothing is invested"
    if np.trim_zeros(cash, "b")[-1] > 0:
        return "it loses more than 99% a year"
    return "its net present value is below zero at every rate"


def rates_of_return(cash: Floats) -> list[float]:
    """Every rate at which the present value changes sign, in ascending order."""

    def is_positive(growths: Floats) -> np.ndarray:
        # Below a rate of zero the final value has the same sign, and cannot overflow.
        present = np.polyval(cash[::-1], np.minimum(1 / growths, 1.0))
        final = np.polyval(np.trim_zeros(cash, "b"), np.minimum(growths, 1.0))
        return np.where(growths >= 1, present, final) > 0

    signs = is_positive(_GROWTHS)
    crossings = np.flatnonzero(signs[1:] != signs[:-1])
    low, high = _GROWTHS[crossings], _GROWTHS[crossings + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_below = is_positive(middle) == signs[crossings]
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return [float(growth) - 1 for growth in high]


def payback_years(cash: Floats) -> float | None:
    """When the undiscounted total turns positive for good, with cash spread over its year."""
    total = np.cumsum(cash)
    if total[-1] < 0 or not (cash > 0).any():
        return None
    if not (behind := np.flatnonzero(total < 0)).size:
        return 0.0
    return float(behind[-1] - total[behind[-1]] / cash[behind[-1] + 1])


def break_even_capital(project: Project, real_earnings: Floats) -> dict[str, float | None]:
    """Both capital costs, scaled together until the present value is zero; or 0 if none will do."""
    from scipy.optimize import brentq  # Slow to import, and a report has no use for it.

    def value(factor: float) -> float:
        return npv(project.with_costs_scaled(factor, "cost_per_kwh", "cost_per_kw"), real_earnings)

    costs = project.investment.costs
    given = {"capital_cost": project.investment.capital}
    given |= {"cost_per_kwh": costs.cost_per_kwh, "cost_per_kw": costs.cost_per_kw}
    if not project.net_capital:
        return dict.fromkeys(given)
    # Tax gives back at most its rate of any further capital.
    kept = 1 - (project.finance.tax.rate if project.finance.tax else 0.0)
    most = 2 * value(0.0) / (kept * project.net_capital)
    factor = brentq(value, 0.0, most, xtol=1e-13) if most > 0 else 0.0
    return {key: factor * cost for key, cost in given.items()}
