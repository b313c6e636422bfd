"""How good the day-ahead forecast is: its errors and what it earns, beside two simple rules.

Every forecast is made from the days before it, so no day that is scored had been fitted to.
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from storagectl.arrays import Floats
from storagectl.chart import Chart, Plot
from storagectl.clock import DAY
from storagectl.models.bidding.forecast.outlook import Outlook
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.site import Site
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.models.bidding.timing import days_of, straddles_midnight
from storagectl.outcomes.panels import runs_panel
from storagectl.processes.calibration import LEAST_DAYS, calibration_data
from storagectl.processes.case import Case
from storagectl.registry import DEFAULT_POLICY
from storagectl.result import Panel, Result, amount
from storagectl.storage.foresight import Future, foresight_moves
from storagectl.storage.payoff import Plant
from storagectl.storage.store import Ending, draws_for, levels_after, plain_plant
from storagectl.timegrid import TimeGrid

# By their keys in the figures: what `Outlook` calls each, and its label.
_RIVALS = {
    "forecast": (DEFAULT_POLICY, "Forecast"),
    "timetable": ("timetable", "Timetable"),
    "yesterday": ("yesterday", "Yesterday's prices"),
}
_ERRORS = {"mean_absolute_error": "Mean error", "root_mean_square_error": "Root mean square"}
_MOST_DAYS = 120
_FAR_WORSE = 1.5  # times the timetable's error


def forecast_report(case: Case) -> Result:
    """On the last days of the calibration, and at most its later half."""
    spec = cast(BiddingSpec, case.spec)
    title = f"Day-ahead forecast ({spec.per_mwh})"
    if (grid := _scored_days(case)) is None:
        note = f"Scoring it needs {LEAST_DAYS} days of prices within the calibration."
        return Result(panels=[Panel(title, notes=[note], detail=True)])
    outlook, days = Outlook(Market(case, grid)), days_of(grid)
    prices, plant = outlook.market.prices.day_ahead, plain_plant(spec.storage, grid.step_hours)
    plant = plant._replace(wear_cost=spec.storage.wear_cost_per_mwh)
    best = _earned(plant, prices, _best_moves(plant, prices, 0.0))
    figures, forecasts = {}, {}
    for key, (policy, _) in _RIVALS.items():
        forecasts[key], moves = _replayed(outlook, policy, plant, days)
        earned = _earned(plant, prices, moves)
        share = earned / best if best > 0 else None
        figures[key] = _errors(forecasts[key], prices) | {
            "earned": earned,
            "share_of_foresight": share,
        }
    columns = _ERRORS | {"earned": f"Earns ({spec.money})"}
    note = (
        f"From {grid.span()}, each day forecast from those before it. The earnings are of the "
        "store alone in this auction, with no line, fees or other rules."
    )
    panel = runs_panel(
        title, columns, _labelled(figures), [note], share_of_foresight="Of foresight"
    )
    window = {"start": grid.start.isoformat(), "end": grid.end.isoformat(), "foresight": best}
    return Result(
        {"calibration": {"day_ahead": window | figures}},
        panels=[replace(panel, detail=True)],
        charts=[_chart(spec, grid, prices, forecasts)],
    )


def backtest_errors(outlook: Outlook, site: Site) -> Result:
    prices, gate = outlook.market.prices.day_ahead, site.closes_at
    errors = {
        key: _errors(
            np.concatenate([outlook.price(policy, day, gate) for day in site.days]), prices
        )
        for key, (policy, _) in _RIVALS.items()
    }
    title = f"Errors in the backtest's day-ahead prices ({outlook.market.spec.per_mwh})"
    panel = replace(runs_panel(title, _ERRORS, _labelled(errors)), detail=True)
    result = Result({"backtest": {"forecast_errors": errors}}, panels=[panel])
    own, plain = (errors[key]["mean_absolute_error"] for key in ("forecast", "timetable"))
    if outlook.auction.forecast and own and plain and own > _FAR_WORSE * plain:
        result.warnings.append(
            f"day_ahead.forecast misses by {amount(own)} on average, where recent averages miss by "
            f"{amount(plain)}. Check its column, unit and time zone."
        )
    return result


def _labelled(figures: dict[str, Any]) -> dict[str, Any]:
    return {_RIVALS[key][1]: each for key, each in figures.items()}


def _scored_days(case: Case) -> TimeGrid | None:
    grid, values = calibration_data(case.spec, case.inputs.others["day_ahead.data"])
    known = np.flatnonzero(~np.isnan(values))
    if known.size * (grid.step / DAY) < LEAST_DAYS:
        return None
    edges = grid.part(0, int(known[-1]) + 1).day_edges()
    first = max(int(np.searchsorted(edges, known[known.size // 2])), edges.size - 1 - _MOST_DAYS)
    scored = grid.part(int(edges[min(first, edges.size - 2)]), int(edges[-1]))
    return None if straddles_midnight(scored) else scored


def _replayed(
    outlook: Outlook, policy: str, plant: Plant, days: list[range]
) -> tuple[Floats, Floats]:
    """The forecast of each period, and the move that was planned on it."""
    prices, level = outlook.market.prices.day_ahead, 0.0
    forecast, moves = np.zeros((2, prices.size))
    for day, following in zip(days, [*days[1:], days[-1]], strict=True):
        span = slice(day.start, day.stop)
        expected = outlook.price(
            policy, range(day.start, following.stop), outlook.auction.closes_at
        )
        forecast[span] = expected[: len(day)]
        expected = np.r_[forecast[span] + 0 * prices[span], expected[len(day) :]]
        moves[span] = _best_moves(plant, expected, level)[: len(day)]
        level = levels_after(plant, level, moves[span])[-1]
    return forecast, moves


def _best_moves(plant: Plant, prices: Floats, level: float) -> Floats:
    future = Future.steady(plant, prices, np.zeros(prices.size))
    return foresight_moves(plant, future, level, Ending.worthless(plant))


def _earned(plant: Plant, prices: Floats, moves: Floats) -> float:
    draws = draws_for(plant, moves)
    return float(plant.wear_cost * np.minimum(draws, 0.0).sum() - np.nansum(draws * prices))


def _errors(forecast: Floats, prices: Floats) -> dict[str, Any]:
    errors = (forecast - prices)[~np.isnan(forecast + prices)]
    return {
        "mean_absolute_error": float(np.abs(errors).mean()) if errors.size else None,
        "root_mean_square_error": float(np.sqrt(np.mean(errors**2))) if errors.size else None,
    }


def _chart(
    spec: BiddingSpec, grid: TimeGrid, prices: Floats, forecasts: dict[str, Floats]
) -> Chart:
    week = slice(-7 * DAY // grid.step, None)
    series = {"price": prices[week]} | {k: forecasts[k][week] for k in ("forecast", "timetable")}
    plot = Plot.of("steps", f"Price ({spec.per_mwh})", grid.clock[week], series)
    caption = "The calibration's last week, as it was forecast when each day's auction closed."
    title = "The day-ahead forecast"
    return Chart("day_ahead_forecast", title, caption, f"Date ({grid.zone})", [plot], "time")
