import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import storagectl
from storagectl.errors import InputError
from storagectl.models.reserve.operate import Flows
from storagectl.models.reserve.summary import batch_error
from tests.support import CONFIGS, autoregression, pipeline, run_stages, solve, write_series

PAPER, SAMPLE = CONFIGS / "reserve.yaml", CONFIGS / "reserve-sample.yaml"
ALL = ["fixed_reserve", "fixed_level", "dynamic_reserve", "lead_aware"]


def paper(**changes):
    return solve(
        PAPER, {"reserve.curve_points": 0} | {k.replace("__", "."): v for k, v in changes.items()}
    )


def in_gw(figures):
    return [figures["loss_mw"] / 1000, figures["fast_generation_mw"] / 1000]


@pytest.mark.parametrize(
    ("offset", "bound", "simulated"),
    [
        (-500, (0.1558, 0.6558), (0.156, 0.656)),
        (0, (0.2057, 0.2057), (0.206, 0.205)),
        (201.22, (0.2299, 0.0287), (0.240, 0.040)),
        (500, (0.5243, 0.0243), (0.525, 0.024)),
    ],
)
def test_a_fixed_reserve_and_its_bound(offset, bound, simulated):
    figures = paper(reserve__offset_mw=offset, policies=["fixed_reserve"])
    assert in_gw(figures["bound"]) == pytest.approx(bound, abs=1e-4)
    assert in_gw(figures["policies"]["fixed_reserve"]) == pytest.approx(simulated, abs=0.006)
    assert figures["bound"]["loss_share"] == pytest.approx(bound[0] / 7.5, abs=1e-4)


def test_a_fixed_level_loses_half_as_much_again():
    level = paper(policies=["fixed_level"])["policies"]["fixed_level"]
    assert in_gw(level) == pytest.approx([0.363, 0.055], abs=0.006)
    fixed, level = paper(policies=ALL[:2], storage__charge_efficiency=1)["policies"].values()
    assert level["loss_mw"] / fixed["loss_mw"] == pytest.approx(1.57, abs=0.15)


SMALL = {"energy_mwh": 5000, "power_mw": 2000, "initial_mwh": 2500}


@pytest.mark.parametrize(
    ("storage", "weight", "planned", "costs", "better"),
    [
        (SMALL, 0.1, 0.3484, (0.348, 0.597, 0.348), False),
        (SMALL, 1, 0.7824, (0.869, 0.962, 0.853), True),
        (SMALL, 10, 2.8705, (2.875, 4.613, 2.876), False),
        (SMALL | {"power_mw": 6000}, 10, 0.765, (1.39, None, 2.44), True),
        (SMALL | {"power_mw": 6000, "energy_mwh": 10_000}, 10, None, (None,) * 3, True),
        ({"energy_mwh": 100_000}, 1, None, (None,) * 3, False),
    ],
)
def test_the_four_policies(storage, weight, planned, costs, better):
    """All run on one path, so the error of a difference is small."""
    terms = {"offset_mw": None, "fast_generation_weight": weight}
    model = pipeline(PAPER, overrides={"storage": storage, "reserve": terms}).model
    course = model._scenario(2_000_000, 0)
    *theirs, ours = (model._cost(model._flows(name, course)) / 1000 for name in ALL)
    for found, expected in zip(theirs, costs, strict=True):
        assert expected is None or found.mean() == pytest.approx(expected, rel=0.012)
    if planned:
        assert model.fitter.system.dynamic_reserve(weight)[1] == pytest.approx(
            1000 * planned, abs=1
        )
    saved = min(theirs, key=np.mean) - ours
    assert saved.mean() > (5 if better else -3) * batch_error(saved)


def test_with_no_lead_the_plan_is_what_happens():
    figures = paper(storage=SMALL, reserve__lead="30min", policies=["dynamic_reserve"])
    own = figures["policies"]["dynamic_reserve"]
    assert abs(own["cost_mw"] - own["planned_cost_mw"]) < 3 * own["cost_standard_error_mw"]


@given(
    st.sampled_from(ALL), st.sampled_from([0, 300, 5000]), st.sampled_from([0.5, 1]),
    st.sampled_from([0.7, 1]), st.integers(0, 9),
)  # fmt: skip
def test_energy_balances_on_every_path(name, energy, into, out_of, seed):
    storage = {"energy_mwh": energy, "initial_mwh": energy / 3, "power_mw": 1500}
    storage |= {"charge_efficiency": into, "discharge_efficiency": out_of}
    model = pipeline(PAPER, overrides={"storage": storage, "seed": seed}).model
    fitter = type(model.fitter)(model.fitter.system, model._scenario(300, 1), model.start)
    policy = getattr(fitter, name)(0.5)
    flows = Flows(*model._scenario(200, 0).run(fitter.system, policy, model.start))
    gained = np.diff(flows.level, prepend=model.start) / 0.5
    assert flows.loss - flows.fast == pytest.approx(flows.surplus - gained, abs=1e-8)
    assert min(flows.loss.min(), flows.fast.min(), flows.level.min()) > -1e-9
    assert flows.level.max() <= energy + 1e-9
    assert np.abs(flows.draw).max() <= 1500 + 1e-9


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
    best, none = (
        solve(spec, {"reserve.offset_mw": offset})["policies"]["fixed_reserve"]["cost_mw"]
        for offset in (None, 0)
    )
    assert best <= none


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
def test_per_unit_may_be_spelt_as_for_any_other_data(unit):
    storagectl.check(SAMPLE, {"forecast_error.data.unit": unit})


def test_the_sample_runs_sweeps_and_sizes(tmp_path):
    run = storagectl.run(SAMPLE, {"reserve.curve_points": 5}, runs_dir=tmp_path)
    curve = run.table("backtest_trade_off").query("policy == 'lead_aware'")
    assert curve["loss_mw"].is_monotonic_increasing
    assert curve["fast_generation_mw"].is_monotonic_decreasing
    changes = {"backtest": None, "policies": ["fixed_reserve"]}
    axes = {"sweep": {"axes": {"storage.energy_mwh": [0, 5000, 10000]}}}
    values = storagectl.sweep(SAMPLE, changes | axes, runs_dir=tmp_path).table("sweep")[
        "storage_value"
    ]
    assert values[0] == pytest.approx(0, abs=1)
    assert values.is_monotonic_increasing
    sizing = {"energy_mwh": {"max": 2e5}, "power_mw": {"max": 2e4}, "cost_per_kwh": 50}
    sizing |= {"cost_per_kw": 300, "lifetime_years": 40, "cost_of_capital": 0.05}
    best = storagectl.size(SAMPLE, changes | {"sizing": sizing}, runs_dir=tmp_path).summary[
        "sizing"
    ]
    assert 0 < best["energy_mwh"] < 2e5
    assert best["foresight"]["energy_mwh"] == 0


def test_simulation_agrees_with_the_solve():
    changes = {"storage": SMALL, "horizon.periods": 300_000, "reserve.curve_points": 0}
    figures = run_stages(PAPER, "solve", "simulate", overrides=changes).figures
    assert figures["simulation"]["mean"] == pytest.approx(figures["value"], rel=0.02)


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
