"""Forecasts, validation, refits, the link to the farm, and the spread of a backtest."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import storagectl
from storagectl.errors import InputError
from storagectl.outcomes.statistics import earnings_spread
from storagectl.processes.markov.history import Forecast, History
from storagectl.timegrid import TimeGrid
from tests.support import CONFIGS, autoregression, pipeline, run_stages, solve, write_series

ZONE = "Europe/Copenhagen"
HOURS = 24 * 115
TIMES = pd.date_range("2023-01-01", periods=HOURS, freq="1h", tz="UTC")
LOCAL = TIMES.tz_convert(ZONE)


def market(seed=0):
    """Windy hours are cheap, and both series have a noisy forecast."""
    random = np.random.default_rng(seed)
    wind_forecast = np.clip(5 + autoregression(random, HOURS, 0.9, 2.5), 0, 10)
    wind = np.clip(wind_forecast + autoregression(random, HOURS, 0.7, 1.0), 0, 10)
    ahead = 60 + 15 * np.sin(np.arange(HOURS) * np.pi / 12) + autoregression(random, HOURS, 0.6, 15)
    price = ahead - 4 * wind + autoregression(random, HOURS, 0.5, 5)
    return {"price": price, "ahead": ahead - 20, "wind": wind, "wind_forecast": wind_forecast}


def plant(path, farm=True, forecast="ahead", **storage):
    def process(column, ahead):
        known = {"data": {"file": path, "column": ahead}, "published_at": "13:00"}
        data = {"file": path, "column": column}
        return {"process": "markov", "data": data, "forecast": known if forecast else None}

    return {
        "horizon": {"start": "2023-03-01", "periods": 240, "timezone": ZONE},
        "storage": {"energy_mwh": 4, "power_mw": 2, "round_trip_efficiency": 0.85} | storage,
        "price": process("price", forecast) | {"states": 8, "refit_days": 7},
        "generation": process("wind", "wind_forecast") | {"capacity_mw": 10, "states": 4}
        if farm
        else None,
        "grid": {"export_mw": 8},
        "solver": {"levels": 13},
        "policies": ["optimal", "deterministic"],
        "backtest": {"start": "2023-03-15", "end": "2023-04-20"},
    }


def backtest(spec, overrides=()):
    return run_stages(spec, "backtest", overrides=overrides)


def shares(spec, overrides=()):
    policies = backtest(spec, overrides).figures["backtest"]["policies"]
    return [own["share_of_foresight"] for own in policies.values()]


@pytest.mark.parametrize(
    "cut",
    [
        "2023-03-26 12:00",
        pytest.param("2023-03-25 13:00", marks=pytest.mark.slow),
        pytest.param("2023-04-05 00:00", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("limit", [None, 150])
def test_nothing_unknown_yet_changes_an_action(tmp_path, cut, limit):
    """Forecasts, validation, refits, the link and the limit are all on. 26 March has 23 hours."""
    cut, data, other = pd.Timestamp(cut, tz=ZONE), market(), market(1)
    unpublished = (LOCAL.date - cut.date()) > timedelta(days=int(cut.hour >= 13))
    changed = {
        name: np.where(unpublished if name in ("ahead", "wind_forecast") else cut < TIMES, new, old)
        for (name, old), new in zip(data.items(), other.values(), strict=True)
    }
    tables = []
    for name, columns in ("a", data), ("b", changed):
        spec = plant(write_series(tmp_path / f"{name}.csv", **columns), max_cycles_per_year=limit)
        table = backtest(spec).tables["dispatch"]
        tables.append(table[table["policy"] != "foresight"])
    early = tables[0]["time"] <= cut
    pd.testing.assert_frame_equal(tables[0][early], tables[1][early], check_exact=True)
    assert not np.allclose(tables[0]["level_mwh"], tables[1]["level_mwh"])


@pytest.mark.parametrize(
    ("day", "published_at", "first_known"),
    [
        ("2023-03-26", time(11), "09:00"),
        ("2023-03-26", time(2, 30), "01:00"),  # skipped
        ("2023-10-29", time(11), "10:00"),
        ("2023-10-29", time(2, 30), "01:30"),  # repeated
        ("2023-06-01", time(11, 10), "09:30"),
    ],
)
def test_publication_follows_the_local_clock(day, published_at, first_known):
    start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(ZONE)).astimezone(UTC)
    grid, zeros = TimeGrid(start, timedelta(minutes=30), 96, ZoneInfo(ZONE)), np.zeros(96)
    period = History(grid, zeros, True, Forecast(zeros, published_at)).publications[0]
    assert f"{grid.times[period]:%H:%M}" == first_known


def test_a_forecast_earns_more_and_a_perfect_one_nearly_all(tmp_path):
    path = write_series(tmp_path / "a.csv", **market())
    blind, noisy, perfect = (shares(plant(path, False, each)) for each in (None, "ahead", "price"))
    assert blind[0] + 0.05 < noisy[0] < perfect[0]
    assert min(perfect) > 0.99
    assert blind[0] > blind[1]


def test_a_forecast_that_misses_the_calibration_is_refused(tmp_path):
    data = market()
    data["ahead"][: 24 * 70] = np.nan
    with pytest.raises(InputError, match=r"The forecast covers 2\.96 days"):
        pipeline(plant(write_series(tmp_path / "a.csv", **data), False))


def test_a_day_that_is_dear_throughout_is_not_traded_as_a_spike(tmp_path):
    """Each day has the same shape on a level of its own, so a timetable is nearly the best."""
    random, hours = np.random.default_rng(0), np.arange(HOURS)
    days = autoregression(random, HOURS // 24, 0.5, 30)
    price = 100 + np.interp(hours, hours[::24], days) + 30 * np.sin(hours * np.pi / 6)
    spec = plant(
        write_series(tmp_path / "a.csv", price=price + random.normal(0, 2, HOURS)), False, None
    )
    optimal, timetable = shares(spec | {"policies": ["optimal", "timetable"]})
    assert optimal > max(timetable, 0.95)


def test_settings_are_validated_unless_the_spec_gives_them(tmp_path):
    """The daily peak moves by an hour every third day, so a short memory pays."""
    hours = np.arange(HOURS)
    price = 50 + 30 * np.sin((hours - hours // 72) * np.pi / 12)
    price += np.random.default_rng(0).normal(0, 1, HOURS)
    spec = plant(write_series(tmp_path / "a.csv", price=price), False, None) | {"backtest": None}
    chosen = run_stages(spec, "calibrate").figures["calibration"]["price"]
    assert [trial["half_life_days"] for trial in chosen["validation"]] == [7, 14, 3.5, 3.5, 3.5]
    assert chosen["settings"]["half_life_days"] == 3.5
    fixed = {"half_life_days": 3, "slow_states": 2, "slow_half_life_hours": 4, "lasting_boost": 1}
    given = run_stages(spec, "calibrate", overrides={f"price.{k}": v for k, v in fixed.items()})
    assert given.figures["calibration"]["price"]["settings"] == fixed
    assert given.figures["calibration"]["price"]["validation"] == []


def test_refitting_learns_a_change_of_behaviour(tmp_path):
    """Prices persist during calibration, and afterwards swing from one hour to the next."""
    random = np.random.default_rng(0)
    price = (
        50
        + np.r_[
            autoregression(random, 24 * 20, 0.95, 15), autoregression(random, 24 * 95, -0.8, 15)
        ]
    )
    spec = plant(write_series(tmp_path / "a.csv", price=price), False, None)
    spec |= {"calibration": {"end": "2023-01-21"}, "policies": ["optimal"]}
    assert shares(spec)[0] > shares(spec, {"price.refit_days": 0})[0] + 0.05


@pytest.mark.slow
def test_the_link_gives_a_farm_the_price_that_it_captures(tmp_path):
    data = market()
    spec = plant(write_series(tmp_path / "a.csv", **data), forecast=None) | {"backtest": None}
    spec |= {"grid": None, "simulation": {"paths": 400}, "horizon": {"start": "2023-01-01"}}
    spec["horizon"]["periods"] = HOURS
    spec["policies"] = ["optimal", "deterministic", "dual_threshold"]
    figures = run_stages(spec, "solve", "simulate").figures
    earned = np.maximum(data["price"], 0) @ data["wind"]
    assert figures["no_storage_value"] == pytest.approx(earned, rel=0.03)
    assert solve(spec, {"price.generation_link": False})["no_storage_value"] > 1.08 * earned
    for name, own in figures["simulation"]["policies"].items():
        assert abs(own["mean"] - figures["policies"][name]["value"]) < 4 * own["standard_error"]


def test_the_link_takes_no_price_past_the_cap_or_floor(tmp_path):
    data = market()
    data["price"] = np.clip(data["price"], 25, 55)
    spec = plant(write_series(tmp_path / "a.csv", **data), forecast=None)
    spec |= {"simulation": {"paths": 400, "write_paths": 50}, "policies": ["optimal", "timetable"]}
    result = run_stages(spec, "calibrate", "solve", "simulate")
    assert result.figures["calibration"]["price"]["generation_slope"] < 0
    assert result.tables["paths"]["price"].agg(["min", "max"]).tolist() == [25, 55]
    for name, paths in result.figures["simulation"]["policies"].items():
        solved = result.figures["policies"][name]["value"]
        assert abs(paths["mean"] - solved) < 4 * paths["standard_error"]
    planner = pipeline(spec, "backtest").model.replayer.planner
    assert planner.problem(range(24)).arrays.limits == (25, 55)


def test_a_solar_plant_is_followed_through_the_night(tmp_path):
    data, hour = market(), np.arange(HOURS) % 24
    sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0).round(6)
    data |= {"wind": data["wind"] * sun, "wind_forecast": data["wind_forecast"] * sun}
    spec = plant(write_series(tmp_path / "a.csv", **data)) | {"grid": {"import_mw": 0}}
    spec["horizon"]["timezone"] = "UTC"
    replay = pipeline(spec, "backtest").model.replayer.replay
    start = replay.history + 24 * 9
    values = replay.followers["generation"].outlook(start, start + 48).values[1:]
    assert not values[sun[:48] == 0].any()
    assert np.ptp(values[12]) > 2  # The error at noon has a spread of 1 MW.
    assert shares(spec)[0] > 0.75


@pytest.mark.slow
def test_a_stored_model_backtests_as_the_fit_did(tmp_path):
    spec = plant(write_series(tmp_path / "a.csv", **market()))
    run = storagectl.backtest(spec, {"price.slow_states": 3}, runs_dir=tmp_path)
    for role in ("price", "generation"):
        spec[role] |= {"fitted": run.path / f"{role}-model.yaml", "states": None}
    again = backtest(spec).figures["backtest"]["policies"]["optimal"]["storage_value"]
    assert again == pytest.approx(run.summary["backtest"]["policies"]["optimal"]["storage_value"])
    with pytest.raises(InputError, match=r"fitted with a forecast\. Give price"):
        backtest(spec, {"price.forecast": None})
    # By the model's clock, 13:00 would come at 08:00 there.
    with pytest.raises(InputError, match="fitted in the zone Europe/Copenhagen"):
        backtest(spec, {"horizon.timezone": "America/New_York"})


def test_the_band_is_that_of_a_sum_of_independent_days():
    daily = np.random.default_rng(0).normal(10, 3, 700)
    figures = earnings_spread(daily, 2 * daily, 0)
    band = figures["storage_value_band"]
    assert band["p95"] - band["p5"] == pytest.approx(2 * 1.645 * 3 * np.sqrt(700), rel=0.15)
    assert figures["share_of_foresight_band"] == pytest.approx({"p5": 0.5, "p95": 0.5})
    few = earnings_spread(np.arange(1.0, 21), np.ones(20), 0)
    assert few["best_ten_days_share"] == pytest.approx(155 / 210)
    assert few["storage_value_band"] is None


@pytest.mark.parametrize(
    "overrides",
    [
        {"price.slow_states": 3},
        pytest.param(
            {"storage.max_cycles_per_year": 100, "price.observed": "none"}, marks=pytest.mark.slow
        ),
        pytest.param(
            {"price": {"process": "mean_reverting"}, "price.data.column": "price"},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_advice_is_what_the_backtest_did(tmp_path, overrides):
    path = write_series(tmp_path / "a.csv", **market())
    spec = plant(path, minimum_mwh=0.5)
    overrides |= {"price.data.file": path}
    run = storagectl.backtest(spec, overrides, runs_dir=tmp_path)
    for policy in ("optimal", "deterministic"):
        table = run.table("dispatch").query("policy == @policy").reset_index()
        active = table.index[(table["charge_mw"] + table["discharge_mw"] > 0) & (table.index > 0)]
        for t in [*active[:: len(active) // 4], 1, 13, len(table) - 1]:
            row, level = table.loc[t], table["level_mwh"][t - 1]
            now = row["time"].to_pydatetime(), level, row["price"], row["generation_mw"]
            advice = storagectl.advise(run.path, *now, policy=policy).figures
            for key in ("charge_mw", "discharge_mw", "export_mw", "level_mwh"):
                assert advice[key] == pytest.approx(row[key], abs=1e-6)


def test_advice_needs_no_later_data_and_sees_new_rows(tmp_path):
    data, path, known = market(), tmp_path / "a.csv", 24 * 110 + 15
    spec = plant(write_series(path, **{k: v[: 24 * 109] for k, v in data.items()}), False)
    run = storagectl.backtest(spec, runs_dir=tmp_path)
    question = run.path, TIMES[known].to_pydatetime(), 2.0, 45.0
    assert "no value in the day before" in storagectl.advise(*question).warnings[0]
    write_series(path, **data)
    whole = storagectl.advise(*question)
    data["price"][known:], data["ahead"][24 * 112 - 2 :] = np.nan, np.nan
    write_series(path, **data)
    assert storagectl.advise(*question).figures == whole.figures
    assert not whole.warnings


def test_the_bid_curve_of_a_case_worked_by_hand(tmp_path):
    """A stored MWh sells at 100 in the next and last period, so it is worth 80."""
    spec = {
        "horizon": {"start": "2024-01-01", "periods": 2},
        "storage": {"energy_mwh": 2, "charge_efficiency": 0.9, "discharge_efficiency": 0.8},
        "price": {"process": "path", "values": [50, 100]},
    }
    run = storagectl.solve(spec, runs_dir=tmp_path)
    advice = storagectl.advise(run.path, "2024-01-01 00:30", 1, 60).figures
    assert (advice["action"], advice["charge_mw"]) == ("charge", pytest.approx(1 / 0.9))
    assert advice["marginal_value_per_mwh"] == pytest.approx(80)
    assert [advice["charge_below"], advice["discharge_above"]] == pytest.approx([72, 100], abs=1e-3)
    assert [step["power_mw"] for step in advice["bid_curve"]] == pytest.approx([-1 / 0.9, 0, 0.8])


@pytest.mark.parametrize(
    ("question", "complaint"),
    [
        (("noon", 1, 1), "--time is noon"),
        (("2024-01-01", 1e6, 1), "--level is 1e\\+06, but this store holds"),
        (("2024-01-01", 0, float("nan")), "--price is nan"),
        (("2024-01-01", 0, 1, 5), "has no farm"),
    ],
)
def test_a_wrong_question_is_refused(tmp_path, question, complaint):
    run = storagectl.solve(CONFIGS / "explicit-chain.yaml", {"generation": None}, runs_dir=tmp_path)
    with pytest.raises(InputError, match=complaint):
        storagectl.advise(run.path, *question)
