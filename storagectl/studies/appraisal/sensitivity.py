"""What matters most: each main input moved alone, and the spread at which the store breaks even."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from storagectl.progress import Progress
from storagectl.result import amount
from storagectl.spec.finance import Fade
from storagectl.studies.appraisal.appraiser import Appraiser
from storagectl.studies.appraisal.cash_flow import Project
from storagectl.studies.appraisal.life import NO_CHANGE, Change
from storagectl.studies.appraisal.valuation import Valuer

# How far inputs are moved: by a fifth, or by half if they are far less sure, or by these points.
_FIFTH, _HALF = 0.2, 0.5
_EFFICIENCY, _COST_OF_CAPITAL, _INFLATION, _TAX = 0.03, 0.02, 0.01, 0.05
_UPKEEP = ("upkeep_per_year", "upkeep_per_kwh_year", "upkeep_per_kw_year")

MOST_SPREAD = 5.0
# The search for the spread ends within this share of the capital, or after this many tries.
_NEAR_ENOUGH, _MOST_TRIES = 0.002, 12


class Move(NamedTuple):
    """One input, moved one way."""

    words: str
    project: Project | None = None
    change: Change = NO_CHANGE


def tornado(appraiser: Appraiser, progress: Progress) -> list[dict[str, Any]]:
    """For each input, the lead scenario's NPV with it `low` and `high`. The widest comes first."""
    down, up = (dict(_moves(appraiser, sign)) for sign in (-1, 1))
    found = []
    with progress.task("Moving each input", len(up)) as advance:
        for name in up:
            ends: dict[str, dict[str, Any]] = {
                end: {"change": words, "npv": appraiser.varied(appraiser.lead, project, change).npv}
                for end, (words, project, change) in (("low", down[name]), ("high", up[name]))
            }
            swing = abs(ends["high"]["npv"] - ends["low"]["npv"])
            found.append({"input": name, **ends, "swing": swing})
            advance(1)
    return sorted(found, key=lambda each: -each["swing"])


def break_even_spread(appraiser: Appraiser, progress: Progress) -> dict[str, Any]:
    """The factor on the lead scenario's spread, in all of its years, at which the NPV is zero."""
    with progress.task("Finding the break-even spread", _MOST_TRIES) as advance:

        def npv(factor: float) -> float:
            advance(1)
            return appraiser.varied(appraiser.lead, None, Change(spread=factor)).npv

        factor, pays = _root(npv, _NEAR_ENOUGH * appraiser.project.net_capital)
    why_not = "it pays with no spread within the day"
    if not pays:
        why_not = f"it does not pay at {MOST_SPREAD:g} times the spread"
    return {"spread_factor": factor, "spread_note": why_not if factor is None else None}


def _root(npv: Callable[[float], float], tolerance: float) -> tuple[float | None, bool]:
    """By secants, from the tornado's runs, since each try costs a backtest. Also if 1 pays."""
    tried = {factor: npv(factor) for factor in (1.0, 1 - _FIFTH, 1 + _FIFTH)}
    pays = tried[1.0] > 0
    for _ in range(_MOST_TRIES):
        best, second = sorted(tried, key=lambda factor: abs(tried[factor]))[:2]
        slope = (tried[best] - tried[second]) / (best - second)
        guess = best - tried[best] / slope if slope > 0 else np.nan
        above = min((factor for factor, value in tried.items() if value > 0), default=np.inf)
        below = max((f for f, value in tried.items() if value <= 0 and f < above), default=-np.inf)
        if above == 0 or below == MOST_SPREAD:
            return None, pays
        if not below <= guess <= above:
            guess = (below + above) / 2
        elif abs(tried[best]) <= tolerance:
            break
        guess = float(np.clip(guess, 0.0, MOST_SPREAD))
        tried[guess] = npv(guess)
    return float(np.clip(guess, 0.0, MOST_SPREAD)), pays


def _moves(appraiser: Appraiser, sign: int) -> Iterator[tuple[str, Move]]:
    """The inputs that this store has, each moved down or up."""
    spec, project, markets = appraiser.spec, appraiser.project, appraiser.markets
    fifth, half = 1 + sign * _FIFTH, 1 + sign * _HALF
    by_fifth, by_half = (f"{sign * share:+.0%}" for share in (_FIFTH, _HALF))

    def points(size: float) -> str:
        return _counted(round(100 * sign * size, 2), "point")

    yield "Price spread", Move(by_fifth, change=Change(spread=fifth))
    _, prices = markets.energy_prices(appraiser.views[appraiser.lead].blends[0][0][1])
    if offset := sign * _FIFTH * abs(float(np.nanmean(prices))):
        words = f"{'+' * (sign > 0)}{amount(float(f'{offset:.3g}'))} per MWh"
        yield "Mean price", Move(words, change=Change(offset=offset))
    if spec.sells_reserves:
        yield "Reserve prices", Move(by_half, change=Change(reserves=half))
    store = spec.store.with_efficiency(sign * _EFFICIENCY)
    changed = Valuer(markets, spec.model_copy(update={"storage": store}), appraiser.valuer.exact)
    gain = math.prod(store.efficiencies) - math.prod(spec.store.efficiencies)
    yield "Efficiency", Move(points(round(abs(gain), 3)), change=Change(valuer=changed))

    finance, costs = project.finance, project.investment.costs
    dearer = project.with_costs_scaled(fifth, "cost_per_kwh", "cost_per_kw")
    yield "Capital cost", Move(by_fifth, dearer)
    if project.investment.upkeep:
        yield "Upkeep", Move(by_fifth, project.with_costs_scaled(fifth, *_UPKEEP))
    if finance.replacements:
        cells = [
            each.model_copy(update={"cost_per_kwh": fifth * each.cost_per_kwh})
            for each in finance.replacements
        ]
        yield "Replacement cost", Move(by_fifth, project.with_finance(replacements=cells))
    if finance.fade:
        yield "Fade", Move(by_half, project.with_finance(fade=_scaled(finance.fade, half)))
    # A vendor's table says nothing of the years past its end.
    years = sign * round(_FIFTH * project.life) * (sign < 0 or not (finance.fade or Fade()).curve)
    yield "Life", Move(_counted(years, "year"), _with_life(project, project.life + years))
    rate = max(costs.cost_of_capital + sign * _COST_OF_CAPITAL, 0.0)
    words = points(round(abs(rate - costs.cost_of_capital), 4))
    yield "Cost of capital", Move(words, project.with_costs(cost_of_capital=rate))
    inflation = finance.inflation + sign * _INFLATION
    yield "Inflation", Move(points(_INFLATION), project.with_finance(inflation=inflation))
    if finance.tax and _TAX <= finance.tax.rate < 1 - _TAX:
        tax = finance.tax.model_copy(update={"rate": finance.tax.rate + sign * _TAX})
        yield "Tax rate", Move(points(_TAX), project.with_finance(tax=tax))


def _counted(change: float, unit: str) -> str:
    """An input that is already at its limit cannot be moved."""
    return f"{change:+g} {unit}{'s' * (abs(change) != 1)}" if change else "unchanged"


def _with_life(project: Project, years: int) -> Project:
    """Nobody buys new cells as a shortened life ends."""
    cells = project.finance.replacements
    kept = [each for each in cells if years >= project.life or each.year < years]
    return project.with_costs(lifetime_years=years).with_finance(replacements=kept)


def _scaled(fade: Fade, factor: float) -> Fade:
    if fade.curve:
        curve = {age: max(1 - factor * (1 - left), 0.0) for age, left in fade.curve.items()}
        return fade.model_copy(update={"curve": curve})
    rates = fade.model_dump(exclude_none=True)
    return fade.model_copy(update={key: factor * rate for key, rate in rates.items()})
