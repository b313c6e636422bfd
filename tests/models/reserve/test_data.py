"""Observed wind and forecasts: calibration, backtests and studies."""

import numpy as np
import pytest

import storagectl
from storagectl.errors import InputError
from tests.models.reserve.cases import SAMPLE, in_gw
from tests.support import autoregression, run_stages, solve, write_series


def record(seed=0, hours=3000):
    random = np.random.default_rng(seed)
    forecast = 600 + autoregression(random, hours, 0.95, 80)
    wind = forecast + autoregression(random, hours, 0.85, 50)
    return {"wind": wind, "forecast": forecast, "demand": random.uniform(600, 1500, hours)}


def system(path, **errors):
    series = {key: {"file": path, "column": key} for key in ("forecast", "demand")}
    return {
        "model": "reserve",
        "storage": {"energy_mwh": 200, "power_mw": 80, "round_trip_efficiency": 0.8},
        "forecast_error": {"process": "observed", "data": {"file": path, "column": "wind"}}
        | series
        | errors,
        "reserve": {"lead": "4h", "curve_points": 0},
        "backtest": {"start": "2023-03-01", "end": "2023-05-01"},
    }


def test_the_three_forecasts_rescaling_and_the_empirical_bound(tmp_path):
    data = record()
    spec = system(write_series(tmp_path / "a.csv", **data), capacity_mw=3000, installed_mw=1500)
    figures = run_stages(
        spec | {"backtest": None}, "calibrate", "solve", overrides={"reserve.offset_mw": 10}
    ).figures
    wind, forecast = 2 * data["wind"], 2 * data["forecast"]
    errors = {
        "persistence": wind[4:] - wind[:-4],
        "day_ahead": (wind - forecast)[4:],
        "corrected": wind[4:] - (forecast[4:] + wind[:-4] - forecast[:-4]),
    }
    expected = {key: np.abs(own).sum() / wind[4:].sum() for key, own in errors.items()}
    assert figures["calibration"]["forecast_errors"] == pytest.approx(expected)
    over, under = (np.maximum(sign * (errors["corrected"] + 10), 0) for sign in (1, -1))
    ramp = min(0.8 * np.minimum(over, 80).mean(), np.minimum(under, 80).mean())
    assert in_gw(figures["bound"]) == pytest.approx(
        [(x.mean() - ramp) / 1000 for x in (over, under)]
    )


@pytest.mark.parametrize("method", ["persistence", "day_ahead", "corrected"])
def test_a_schedule_uses_only_what_was_known_a_lead_before(tmp_path, method):
    data, other, tables = record(), record(1), []
    data["wind"][1500:1520] = np.nan
    cuts = {"wind": 2000, "forecast": 2004, "demand": 2004}
    changed = {key: np.r_[data[key][:cut], other[key][cut:]] for key, cut in cuts.items()}
    for name, columns in ("a", data), ("b", changed):
        result = run_stages(
            system(write_series(tmp_path / name, **columns), method=method), "backtest"
        )
        tables.append(result.tables["dispatch"])
        if name == "a":
            *theirs, ours = (
                own["cost_mw"] for own in result.figures["backtest"]["policies"].values()
            )
            assert ours < 0.95 * min(theirs)
    period = 1416 + tables[0].groupby("policy").cumcount()
    assert tables[0]["reserve_mw"][period < 2004].equals(tables[1]["reserve_mw"][period < 2004])
    assert not tables[0]["reserve_mw"].equals(tables[1]["reserve_mw"])
    assert tables[0].query("policy == 'fixed_level'")["missing"].sum() == 24


def test_the_schedule_never_falls_below_zero(tmp_path):
    data = record() | {"demand": np.full(3000, 100.0)}
    table = run_stages(system(write_series(tmp_path / "a.csv", **data)), "backtest").tables[
        "dispatch"
    ]
    own = table[table["policy"] == "fixed_reserve"]
    assert own["surplus_mw"].tolist() == pytest.approx((own["generation_mw"] - 100).tolist())


def test_the_best_fixed_reserve_is_found_when_the_power_dwarfs_demand(tmp_path):
    spec = system(write_series(tmp_path / "a.csv", **record())) | {"policies": ["fixed_reserve"]}
    spec["storage"] = {"energy_mwh": 100_000, "round_trip_efficiency": 0.8}
    best, *scanned = (
        solve(spec, {"reserve.offset_mw": offset})["policies"]["fixed_reserve"]["cost_mw"]
        for offset in (None, -20, 0, 5, 10, 20, 50)
    )
    assert best <= min(scanned)


def test_the_steps_before_the_window_do_not_move_the_expected_level(tmp_path):
    data = record()
    data["wind"][1400:], data["demand"][:] = 600.0, 5000.0
    spec = system(write_series(tmp_path / "a.csv", **data), method="persistence")
    changes = {"policies": ["fixed_level"], "storage.initial_mwh": 100}
    table = run_stages(spec, "backtest", overrides=changes).tables["dispatch"]
    assert table["reserve_mw"].abs().max() < 1e-6


def test_too_little_overlap_names_the_series(tmp_path):
    installed = np.where(np.arange(3000) % 720, np.nan, 1500.0)
    path = write_series(tmp_path / "a.csv", **record(), installed=installed)
    with pytest.raises(InputError, match="wind, forecast, demand, installed"):
        storagectl.check(
            system(path, capacity_mw=3000, installed={"file": path, "column": "installed"})
        )


@pytest.mark.parametrize("unit", ["p.u.", "per unit"])
def test_per_unit_may_be_spelt_as_for_any_other_data(tmp_path, unit):
    data = record()
    shares = {key: data[key] / 1500 for key in ("wind", "forecast")}
    spec = system(write_series(tmp_path / "a.csv", **data | shares), capacity_mw=3000)
    changes = {"forecast_error.data.unit": unit, "forecast_error.forecast.unit": "pu"}
    changes["policies"] = ["fixed_level"]
    table = run_stages(spec, "backtest", overrides=changes).tables["dispatch"]
    wind = table.query("policy == 'fixed_level'")["generation_mw"]
    assert wind.tolist() == pytest.approx(2 * data["wind"][1416:2880])


@pytest.mark.slow
def test_on_the_sample_less_fast_generation_costs_more_loss(tmp_path):
    run = storagectl.run(SAMPLE, {"reserve.curve_points": 5}, runs_dir=tmp_path)
    curve = run.table("backtest_trade_off").query("policy == 'lead_aware'")
    assert len(curve) == 5
    assert (np.diff(curve["loss_mw"]) > 0).all()
    assert (np.diff(curve["fast_generation_mw"]) < 0).all()


def test_a_sweep_over_the_size(tmp_path):
    changes = {"backtest": None, "policies": ["fixed_reserve"]}
    axes = {"sweep": {"axes": {"storage.energy_mwh": [0, 5000, 10000]}}}
    values = storagectl.sweep(SAMPLE, changes | axes, runs_dir=tmp_path).table("sweep")[
        "storage_value"
    ]
    assert values[0] == pytest.approx(0, abs=1)
    assert (np.diff(values) > 0).all()


@pytest.mark.slow
def test_a_size_that_pays_is_found_where_foresight_needs_none(tmp_path):
    changes = {"backtest": None, "policies": ["fixed_reserve"]}
    sizing = {"energy_mwh": {"max": 2e5}, "power_mw": {"max": 2e4}, "cost_per_kwh": 50}
    sizing |= {"cost_per_kw": 300, "lifetime_years": 40, "cost_of_capital": 0.05}
    best = storagectl.size(SAMPLE, changes | {"sizing": sizing}, runs_dir=tmp_path).summary[
        "sizing"
    ]
    assert 0 < best["energy_mwh"] < 2e5
    assert best["foresight"]["energy_mwh"] == 0


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"reserve.lead": "90min"}, "a whole number of steps"),
        ({"forecast_error": {"forecast": None, "method": "corrected"}}, "method needs it"),
        ({"horizon.step": "15min", "reserve.lead": "15min"}, "would see the wind"),
        ({"forecast_error.data.unit": None}, "from what is not said"),
        ({"forecast_error.forecast.column": "gust"}, "gust"),
        ({"reserve.fast_generation_weight": 2}, "cannot be given with"),
        ({"forecast_error.forecast.unit": "MW"}, "to be rescaled alike"),
        ({"simulation.paths": 10}, "no model to draw paths from"),
    ],
)
def test_wrong_input_is_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        storagectl.check(SAMPLE, changes)
