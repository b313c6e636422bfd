"""Answers that once misled: one-off income, slow stores, and thresholds against the action."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import storagectl
from storagectl.models.merchant import model, planner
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


def test_a_long_horizons_estimate_is_near_a_second_solve(monkeypatch):
    spec = battery(2400, TWO_PRICES, **ONCE[2]) | {"solver": {"levels": 21}}
    estimated = solve(spec)
    monkeypatch.setattr(model, "estimated_recurring", lambda *_: None)
    solved = solve(spec)
    assert estimated["one_off_value"] != solved["one_off_value"]
    assert estimated["storage_value_per_year"] == pytest.approx(
        solved["storage_value_per_year"], rel=2e-3
    )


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
