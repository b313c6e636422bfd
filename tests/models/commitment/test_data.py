"""Fitting to data, and replaying on them."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import storagectl
from tests.models.commitment.cases import SAMPLE
from tests.support import autoregression, pipeline, run_stages, solve, write_series


def fitted_to(path, **generation):
    data = {role: {"file": path, "column": role} for role in ("price", "wind")}
    return {
        "model": "commitment",
        "storage": {"energy_mwh": 10, "round_trip_efficiency": 0.8},
        "price": {"process": "mean_reverting", "data": data["price"]},
        "generation": {"process": "autoregressive", "data": data["wind"]} | generation,
        "commitment": {"penalty_slope": 1.5, "penalty_intercept": 70},
    }


def series(seed=0, hours=8760):
    random = np.random.default_rng(seed)
    wind = 60 + lfilter([1], [1, -0.9, 0.3, -0.1], random.uniform(-9, 9, hours))
    return {"price": 50 + autoregression(random, hours, 0.7, 60), "wind": wind}


def test_a_fit_recovers_its_parameters_by_month_and_from_speed(tmp_path):
    data = series()
    data["wind"][744:1416] += 25
    data["wind"][5000:5200] = np.nan
    path = write_series(tmp_path / "a.csv", **data)
    fitted = pipeline(fitted_to(path, order=3, by_month=True)).case.calibrated.fitted
    price, wind = fitted["price"], fitted["generation"]
    assert [price.persistence, price.noise_std] == pytest.approx([0.7, 42.8], rel=0.03)
    assert wind.mean_mw == pytest.approx([60, 85] + [60] * 10, abs=2.5)
    assert np.mean(wind.coefficients, axis=0) == pytest.approx([0.9, -0.3, 0.1], abs=0.04)
    assert wind.noise_std == pytest.approx([5.2] * 12, rel=0.08)
    write_series(path, price=data["price"], wind=np.cbrt(data["wind"] / 0.1))
    cubed = pipeline(fitted_to(path, order=3, by_month=True, mw_per_cubed_speed=0.1))
    assert cubed.case.calibrated.fitted["generation"].mean_mw == pytest.approx(wind.mean_mw)


def test_a_stored_fit_solves_to_the_same_value(tmp_path):
    spec = fitted_to(write_series(tmp_path / "a.csv", **series(hours=2000)), noise="empirical")
    run = storagectl.solve(spec, runs_dir=tmp_path)
    for role in "price", "generation":
        spec[role] |= {"data": None, "fitted": run.path / f"{role}-model.yaml"}
    assert solve(spec)["value"] == run.summary["value"]
    assert solve(run.path / "spec.yaml")["value"] == run.summary["value"]


@pytest.mark.parametrize("terms", [{}, {"penalty_slope": 0.5, "penalty_intercept": 5}])
def test_a_backtest_balances_looks_no_further_and_never_beats_foresight(tmp_path, terms):
    data, other, tables = series(hours=1500), series(1, 1500), []
    data["price"][1100:1110] = np.nan
    changed = {key: np.r_[data[key][:1200], other[key][1200:]] for key in data}
    for name, columns in ("a", data), ("b", changed):
        spec = fitted_to(write_series(tmp_path / f"{name}.csv", **columns))
        spec["backtest"] = {"start": "2023-02-10", "end": "2023-03-01"}
        spec["commitment"] |= terms
        result = run_stages(spec, "backtest")
        shares = [
            own["share_of_foresight"] for own in result.figures["backtest"]["policies"].values()
        ]
        assert len(shares) == 3
        assert max(shares) < 1
        tables.append(result.tables["dispatch"])
    first, second = (table[table["policy"] != "foresight"] for table in tables)
    decided = first["time"] <= pd.Timestamp("2023-01-01", tz="UTC") + pd.Timedelta(hours=1200)
    assert first["commitment_mw"][decided].equals(second["commitment_mw"][decided])
    balance = "generation_mw - curtailed_mw - charge_mw + discharge_mw - export_mw"
    assert tables[0].eval(balance).abs().max() < 1e-9
    for _, own in tables[0].groupby("policy"):
        stored = (own["charge_mw"] * 0.8**0.5 - own["discharge_mw"] / 0.8**0.5).cumsum()
        assert own["level_mwh"].tolist() == pytest.approx(stored.tolist(), abs=1e-8)


def test_a_cap_binds_on_real_commitments_without_silencing_a_high_forecast():
    result = run_stages(
        SAMPLE, "backtest", overrides={"commitment.cap_mw": 40, "solver.levels": 11}
    )
    own = result.tables["dispatch"].query("policy == 'optimal'")
    assert own["commitment_mw"].between(0, 40).all()
    assert own.query("generation_mw > 80 and price > 50")["commitment_mw"].mean() > 39


def test_on_the_sample_the_policy_beats_committing_the_forecast(tmp_path):
    short = {"horizon.periods": 500, "simulation": None, "solver.levels": 11}
    earned = storagectl.run(SAMPLE, short, runs_dir=tmp_path).summary["backtest"]["policies"]
    assert earned["optimal"]["value"] > earned["forecast"]["value"]
