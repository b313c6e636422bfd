"""Answers that once misled: one-off income, slow stores, and thresholds against the action."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import storagectl
from storagectl.models.merchant import planner
from tests.models.merchant.cases import START, backtest, random_case
from tests.support import autoregression, run_stages, seeds, solve

TWO_PRICES = {"process": "chain", "values": [10, 90], "transition": [[0.7, 0.3], [0.4, 0.6]]}
ONCE = [{"initial_mwh": 1.5}, {"final": 200}, {"initial_mwh": 2, "final_mwh": 0.5}]


def battery(periods, price, **storage):
    return {
        "horizon": {"start": START, "periods": periods},
        "storage": {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.9} | storage,
        "price": price,
    }


def known(prices, **storage):
    spec = battery(len(prices), {"process": "path", "values": list(prices)}, **storage)
    return spec | {"backtest": {"start": START, "end": START + pd.Timedelta(hours=len(prices))}}


@pytest.mark.parametrize("once", ONCE)
def test_at_a_constant_price_a_year_earns_nothing(once):
    figures = run_stages(known([50.0] * 24, **once), "solve", "backtest").figures
    replayed = figures["backtest"]
    for run in figures, replayed["foresight"], replayed["policies"]["optimal"]:
        assert run["storage_value_per_year"] == 0
        assert run["one_off_value"] == run["storage_value"] > 50


@pytest.mark.parametrize("once", ONCE)
def test_every_policys_year_is_that_of_a_store_that_starts_empty(once):
    policies = {"policies": ["optimal", "timetable", "daily_cycle"]}
    empty, other = (solve(battery(48, TWO_PRICES, **s), policies)["policies"] for s in ({}, once))
    for name, figures in empty.items():
        assert other[name]["storage_value_per_year"] == figures["storage_value_per_year"]


def test_a_long_horizon_finds_a_small_one_off_once_for_all_policies():
    spec = battery(2400, TWO_PRICES, round_trip_efficiency=1) | {"solver": {"levels": 5}}
    spec["price"] = TWO_PRICES | {"values": [[10 + 60 * (hour // 2 % 2), 90] for hour in range(24)]}
    spec["policies"] = ["optimal", "timetable"]
    empty, full = (solve(spec, {"storage.initial_mwh": mwh})["policies"] for mwh in (0, 2))
    assert full["optimal"]["one_off_value"] == pytest.approx(full["timetable"]["one_off_value"])
    for name, tolerance in ("optimal", 1e-12), ("timetable", 0.01):
        expected = pytest.approx(empty[name]["storage_value_per_year"], rel=tolerance)
        assert full[name]["storage_value_per_year"] == expected


def test_the_chance_of_a_spike_for_a_charge_that_cannot_be_replaced_is_no_income():
    spikes = {"process": "chain", "values": [50, 9000], "transition": [[0.998, 0.002]] * 2}
    spec = battery(2400, spikes, initial_mwh=2) | {
        "grid": {"import_mw": 0},
        "solver": {"levels": 5},
    }
    figures = solve(spec, {"policies": ["optimal", "timetable"]})
    assert figures["storage_value"] > 10_000
    assert [run["storage_value_per_year"] for run in figures["policies"].values()] == [0, 0]


@pytest.mark.parametrize("cause", ["price", "premium"])
def test_being_paid_to_fill_a_store_that_can_never_empty_happens_once(cause):
    spec = known([-50.0 if cause == "price" else 50.0] * 24, round_trip_efficiency=1)
    if cause == "premium":
        spec["grid"] = {"export_mw": 5}
        spec["generation"] = {"process": "path", "values": [9] * 24, "premium_per_mwh": 50}
    figures = run_stages(spec, "solve", "backtest").figures
    for run in (
        figures,
        figures["backtest"]["foresight"],
        figures["backtest"]["policies"]["optimal"],
    ):
        assert (run["storage_value"], run["storage_value_per_year"]) == pytest.approx(
            (100, 0), abs=1e-6
        )


def test_size_passes_over_designs_that_cannot_keep_their_charge(tmp_path):
    spec = battery(24, TWO_PRICES, initial_mwh=1, self_discharge_per_hour=0.01, final="initial")
    costs = {"cost_per_kwh": 100, "cost_per_kw": 100, "lifetime_years": 15, "cost_of_capital": 0.07}
    spec["sizing"] = {"energy_mwh": {"min": 100, "max": 100}, "power_mw": {"max": 10}} | costs
    spec["solver"] = {"levels": 201}
    assert storagectl.size(spec, runs_dir=tmp_path).summary["sizing"]["power_mw"] == 10
    with pytest.raises(storagectl.InputError, match="No dispatch is feasible"):
        storagectl.size(spec, {"sizing.power_mw.max": 0.1}, runs_dir=tmp_path)


@pytest.mark.parametrize("seed", seeds(2, 6))
def test_a_second_replay_borrows_only_the_days_that_are_alike(seed, tmp_path, monkeypatch):
    spec, _, _ = random_case(seed, tmp_path, periods=24 * 12)
    spec["storage"] |= {"charge_mw": 30, "discharge_mw": 30}
    spec["grid"] |= {"export_mw": 40, "import_mw": 40}
    spec["storage"] |= {"final": None, "final_mwh": 0.95 * spec["storage"]["energy_mwh"]}
    spec |= {"policies": ["optimal", "timetable"], "solver": {"levels": 31}}
    empty = {"storage.initial_mwh": spec["storage"]["minimum_mwh"], "storage.final_mwh": None}
    expected = backtest(spec, empty).figures["backtest"]["policies"]
    plans, plan = [], planner.Planner.problem
    monkeypatch.setattr(planner.Planner, "problem", lambda *given: plans.append(1) or plan(*given))
    for name, found in backtest(spec).figures["backtest"]["policies"].items():
        assert found["storage_value_per_year"] == pytest.approx(
            expected[name]["storage_value_per_year"]
        )
    assert len(plans) < 4 * 12


@pytest.mark.parametrize("hours", [160, pytest.param(700, marks=pytest.mark.slow)])
def test_a_slow_store_that_knows_the_prices_earns_what_foresight_does(hours):
    periods = 24 * 100
    season = 30 * np.sin(np.arange(periods) * 2 * np.pi / (24 * 70))
    prices = 60 + season + autoregression(np.random.default_rng(0), periods, 0.9, 15)
    spec = known(prices.tolist(), energy_mwh=hours) | {"solver": {"levels": 4 * hours + 1}}
    assert backtest(spec).figures["backtest"]["policies"]["optimal"]["share_of_foresight"] > 0.997


def test_a_slow_store_gets_a_grid_that_suits_it():
    spec = battery(24, TWO_PRICES, energy_mwh=1500)
    # In a day it cannot fill even 24 MWh, so a store of that size is worth the same.
    assert solve(spec)["value"] == pytest.approx(
        solve(spec, {"storage.energy_mwh": 24})["value"], rel=3e-3
    )


@pytest.mark.parametrize("price", [-5, 24.53, 46.07, 49.999, 50, 55, 64.9, 70])
def test_the_bid_curve_rises_and_agrees_with_the_action(price, tmp_path):
    run = storagectl.solve(battery(72, TWO_PRICES), runs_dir=tmp_path)
    advice = storagectl.advise(run.path, "2023-01-01 03:00", 1, price).figures
    curve, power = advice["bid_curve"], advice["discharge_mw"] - advice["charge_mw"]
    assert advice["charge_below"] <= advice["discharge_above"]
    assert (price < advice["charge_below"], price > advice["discharge_above"]) == (
        power < 0,
        power > 0,
    )
    for low, high in pairwise(curve):
        assert low["power_mw"] < high["power_mw"]
        assert (low["price_from"] or -np.inf) < low["price_to"] == high["price_from"]
    asked = next(step for step in curve if price < (step["price_to"] or np.inf))
    assert asked["power_mw"] == pytest.approx(power)
    assert any(a["power_mw"] > b["power_mw"] for a, b in pairwise(advice["response_curve"]))
