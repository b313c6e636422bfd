"""The day-ahead price forecast, on invented markets."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from storagectl.models.bidding.forecast.day_ahead import forecast_prices
from storagectl.processes.common.seasonality import non_business_days
from storagectl.timegrid import TimeGrid

BERLIN = ZoneInfo("Europe/Berlin")
SPRING_CHANGE, AUTUMN_CHANGE = 90, 300


def grid_of(days, minutes=60):
    start = datetime(2024, 1, 1, tzinfo=BERLIN)
    edges = (time.astimezone(UTC) for time in (start, start + timedelta(days)))
    return TimeGrid.between(*edges, timedelta(minutes=minutes), BERLIN)


def daily_wave(grid):
    hour = np.asarray(grid.clock.hour + grid.clock.minute / 60)
    return 60 - 20 * np.cos(4 * np.pi * hour / 24) - 10 * np.cos(2 * np.pi * hour / 24)


def market(grid, seed=0):
    """Prices, and the wind that lowers them."""
    rng, kept = np.random.default_rng(seed), 0.95**grid.step_hours
    wind = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=grid.periods))
    noise = rng.normal(size=grid.periods)
    return daily_wave(grid) - 15 * grid.calendar.weekend - 12 * wind + 2 * noise, 5 + wind


def at_auction(forecasts, grid, day):
    start, middle, stop = grid.day_edges()[day : day + 3]
    return np.r_[forecasts[0, start:middle], forecasts[1, middle:stop]]


def error_from(day, grid, forecast, prices):
    return np.abs(forecast - prices)[grid.day_edges()[day] :].mean()


def assert_finite_from(day, grid, forecasts):
    edges = grid.day_edges()
    assert forecasts.shape == (2, grid.periods)
    assert np.isfinite(forecasts[0, edges[day] :]).all()
    assert np.isfinite(forecasts[1, edges[day + 1] :]).all()


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", [1, 27, 28, 29, 35, SPRING_CHANGE])
def test_nothing_after_the_gate_changes_a_forecast(day, minutes):
    grid = grid_of(100, minutes)
    edges, (prices, wind), (other_prices, other_wind) = (
        grid.day_edges(),
        market(grid),
        market(grid, 1),
    )
    prices[edges[day] - 3 : edges[day]] = wind[edges[day + 1] - 3 : edges[day + 1]] = np.nan
    expected = at_auction(forecast_prices(grid, prices, [wind], day), grid, day)
    prices[edges[day] :] = 100 * other_prices[edges[day] :]
    wind[edges[day + 1] :] = -100 * other_wind[edges[day + 1] :]
    assert np.isfinite(expected).all()
    assert_array_equal(at_auction(forecast_prices(grid, prices, [wind], day), grid, day), expected)


@pytest.mark.parametrize(
    ("minutes", "days"), [(15, [3, 26, 27, 28, 54]), (60, [AUTUMN_CHANGE, 390])]
)
def test_advice_for_one_day_repeats_the_backtest(minutes, days):
    grid = grid_of(days[-1] + 40, minutes)
    edges, (prices, wind) = grid.day_edges(), market(grid)
    backtest = forecast_prices(grid, prices, [wind], 1)
    for day in days:
        short = grid.part(0, edges[day + 2])
        past, known_wind = np.full((2, short.periods), np.nan)
        past[: edges[day]], known_wind[: edges[day + 1]] = (
            prices[: edges[day]],
            wind[: edges[day + 1]],
        )
        advice = forecast_prices(short, past, [known_wind], day)
        assert_array_equal(at_auction(advice, short, day), at_auction(backtest, grid, day))


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("factor", [1e-4, 1300.0])
def test_units_do_not_matter(factor, minutes):
    grid = grid_of(70, minutes)
    prices, wind = market(grid)
    expected = forecast_prices(grid, prices, [wind], 1)
    found = forecast_prices(grid, factor * prices, [(wind + 273) / factor], 1)
    assert_allclose(found / factor, expected, atol=1e-6)


def test_it_beats_yesterday_and_uses_a_predictor_that_drives_the_price():
    grid = grid_of(200)
    prices, wind = market(grid)
    alone, with_wind, with_noise = (
        error_from(140, grid, forecast_prices(grid, prices, predictors, 140)[0], prices)
        for predictors in ([], [wind], [market(grid, 1)[1]])
    )
    assert alone < 0.8 * error_from(140, grid, np.roll(prices, 24), prices)
    assert with_wind < 0.35 * alone
    assert with_noise < 1.1 * alone


def test_a_shape_follows_the_local_clock_through_its_changes():
    grid = grid_of(310)
    edges, prices = grid.day_edges(), daily_wave(grid)
    assert np.diff(edges)[[SPRING_CHANGE, AUTUMN_CHANGE]].tolist() == [23, 25]
    forecasts = forecast_prices(grid, prices, [], 80)
    assert np.abs(forecasts - prices)[:, edges[81] :].max() < 1.5


def test_the_second_day_goes_on_from_the_first():
    grid = grid_of(80)
    prices, wind = market(grid)
    first, second = forecast_prices(grid, prices, [wind], 50) - daily_wave(grid)
    days = [day for day in range(51, 80) if day % 7 in (1, 2, 3, 4)]
    midnights = grid.day_edges()[days]
    assert np.std(second[midnights] - first[midnights - 1]) < 0.25 * np.std(first[midnights - 1])


def test_holidays_are_forecast_as_sundays():
    grid = grid_of(366)
    drift = np.cumsum(np.random.default_rng(4).normal(size=grid.periods))
    off = non_business_days(grid, "DE")
    prices = daily_wave(grid) + drift - 30 * off
    holidays = off & ~grid.calendar.weekend & (grid.calendar.month >= 4)
    told, untold = (
        (forecast_prices(grid, prices, [], 100, country)[0] - prices)[holidays].mean()
        for country in ("DE", None)
    )
    assert abs(told) < 10 < 20 < untold


@pytest.mark.parametrize("minutes", [5, 30, 45, 120, 240, 1440])
def test_any_step_is_forecast_from_the_second_day_on(minutes):
    grid = grid_of(100, minutes)
    prices, wind = market(grid)
    forecasts = forecast_prices(grid, prices, [wind], 0)
    assert np.isnan(forecasts[0, : grid.day_edges()[1]]).all()
    assert_finite_from(1, grid, forecasts)
    assert error_from(60, grid, forecasts[0], prices) < 0.5 * error_from(60, grid, 55, prices)


@pytest.mark.parametrize("minutes", [15, 60])
def test_gaps_leave_no_gap_in_the_forecast(minutes):
    grid, rng = grid_of(130, minutes), np.random.default_rng(2)
    edges, (prices, wind) = grid.day_edges(), market(grid)
    truth = prices.copy()
    prices[rng.random(grid.periods) < 0.05] = wind[rng.random(grid.periods) < 0.05] = np.nan
    prices[: edges[5]] = prices[edges[20] : edges[60]] = np.nan
    wind[: edges[10]] = wind[edges[70] : edges[75]] = np.nan
    prices[edges[3] + 7] = 50.0
    forecasts = forecast_prices(grid, prices, [wind], 0)
    assert_finite_from(4, grid, forecasts)
    assert error_from(110, grid, forecasts[0], truth) < 6


def test_with_no_price_there_is_no_forecast():
    grid = grid_of(5, 15)
    assert np.isnan(forecast_prices(grid, np.full(grid.periods, np.nan), [], 0)).all()


@pytest.mark.parametrize("price", [0.0, -3.3, 41.7])
def test_a_constant_price_is_forecast_to_stay(price):
    grid = grid_of(40, 15)
    forecasts = forecast_prices(grid, np.full(grid.periods, price), [market(grid)[1]], 1)
    assert_allclose(forecasts[:, grid.day_edges()[2] :], price)


@pytest.mark.parametrize("value", [0.0, 0.1, np.nan])
def test_a_constant_or_missing_predictor_changes_nothing(value):
    grid = grid_of(60)
    prices = market(grid)[0]
    found = forecast_prices(grid, prices, [np.full(grid.periods, value)], 1)
    assert_allclose(found, forecast_prices(grid, prices, [], 1), atol=1e-6)


def test_a_spike_is_soon_forgotten():
    grid = grid_of(80)
    prices, wind = market(grid)
    spiked = prices.copy()
    spiked[grid.day_edges()[60] + 18] = 9000.0
    assert error_from(63, grid, forecast_prices(grid, spiked, [wind], 63)[0], prices) < 8


def test_a_pattern_within_hours_is_learnt_once_there_is_one():
    grid, switch = grid_of(70, 15), 50
    edges = grid.day_edges()
    prices = np.repeat(market(grid_of(70))[0], 4)
    pattern = np.outer(np.tile(np.repeat([1, -1], 12), 70), [6, 1, -2, -5]).ravel()
    noise = np.random.default_rng(3).normal(size=grid.periods)
    prices[edges[switch] :] += (pattern + noise)[edges[switch] :]
    for ahead, forecast in enumerate(forecast_prices(grid, prices, [], 1), start=1):
        hours = forecast.reshape(-1, 4)
        assert not np.ptp(hours[24 * (1 + ahead) : 24 * (switch + ahead)], axis=1).any()
        departures = (hours - hours.mean(axis=1, keepdims=True)).ravel()
        assert error_from(switch + ahead, grid, departures, pattern) < 1


def test_steps_that_share_a_price_share_a_forecast():
    grid = grid_of(30, 5)
    quarters = forecast_prices(grid, np.repeat(market(grid_of(30, 15))[0], 3), [], 20)
    quarters = quarters[:, grid.day_edges()[21] :].reshape(2, -1, 4, 3)
    assert not np.ptp(quarters, axis=3).any()
    assert np.ptp(quarters, axis=(2, 3)).all()
