"""The papers' processes, fitted to series that are simulated here without the package."""

import numpy as np
import pandas as pd
import pytest

from storagectl.errors import InputError
from tests.support import autoregression, pipeline, run_stages, solve, write_series

BATTERY = {
    "horizon": {"start": "2023-03-01", "periods": 48},
    "storage": {"energy_mwh": 4, "power_mw": 1, "round_trip_efficiency": 0.88},
    "price": {"process": "independent", "mean": 150, "std": 20},
}
KINDS = {
    "mean_reverting": ("price", {}),
    "independent": ("price", {}),
    "wind_speed": ("generation", {"turbine": {"power_curve": "ge-1.5-77", "count": 2}}),
    "wind_power": ("generation", {"capacity_mw": 1000}),
}
STEPS = np.arange(1, 4 * 8760 + 1)
CLOCK = pd.date_range("2023-01-01", periods=STEPS.size, freq="h")
MAST = {"measured_m": 10, "hub_m": 80, "shear_exponent": 1 / 3}  # Doubles the speed.


def spec_for(kind, folder, values, **keys):
    role, needed = KINDS[kind]
    data = {"file": write_series(folder / "series.csv", value=values)}
    return BATTERY | {role: {"process": kind, "data": data} | needed | keys}


def fit(kind, folder, values, **keys):
    result = run_stages(spec_for(kind, folder, values, **keys), "calibrate")
    return result.figures["calibration"][KINDS[kind][0]]


def wave(amplitude, period, shift):
    return amplitude * np.cos(2 * np.pi * (STEPS + shift) / period)


def noise(persistence, std, periods=STEPS.size):
    return autoregression(np.random.default_rng(0), periods, persistence, std)


def with_gaps(values):
    return np.where((STEPS % 1000 > 950) | (STEPS % 37 == 0), np.nan, values)


def spiky_prices():
    jumps = np.random.default_rng(1).choice(
        [0, -150, 120, 400], STEPS.size, p=[0.94, 0.01, 0.04, 0.01]
    )
    mean = 70 - 8 * (CLOCK.day_of_week >= 5) + 4e-4 * STEPS + wave(9, 8760, 500) + wave(18, 24, 7.5)
    return with_gaps(mean + noise(0.8, 25) + jumps)


def test_mean_reverting_recovers_its_parameters(tmp_path):
    figures = fit("mean_reverting", tmp_path, spiky_prices())
    found = figures["parameters"]
    assert found["persistence"] == pytest.approx(0.8, abs=0.01)
    assert found["noise_std"] == pytest.approx(15, rel=0.02)
    assert figures["mean_absolute_error"] == pytest.approx(15 * np.sqrt(2 / np.pi), rel=0.02)
    terms = found["seasonality"]
    assert [terms["level"], terms["non_business_day"]] == pytest.approx([70, -8], abs=2)
    assert terms["trend_per_step"] == pytest.approx(4e-4, abs=1e-4)
    yearly, daily = terms["waves"]
    assert yearly == pytest.approx(
        {"amplitude": 9, "period_steps": 8760, "shift_steps": 500}, rel=0.3
    )
    assert daily == pytest.approx(
        {"amplitude": 18, "period_steps": 24, "shift_steps": 7.5}, rel=0.04
    )
    jumps = found["jumps"]
    assert jumps["probability"] == pytest.approx(0.06, abs=0.004)
    shares = np.histogram(jumps["sizes"], [-250, 0, 250, 500], weights=jumps["weights"])[0]
    assert shares / shares.sum() == pytest.approx([1 / 6, 4 / 6, 1 / 6], abs=0.03)
    assert np.average(jumps["sizes"], weights=jumps["weights"]) == pytest.approx(121.7, abs=10)


@pytest.mark.slow
def test_the_literal_rule_counts_returns_and_tails_as_jumps(tmp_path):
    keys = {"jump_detection": "literal", "jump_bin_width": 100}
    jumps = fit("mean_reverting", tmp_path, spiky_prices(), **keys)["parameters"]["jumps"]
    assert jumps["probability"] > 0.1
    assert {-400, 400} <= set(jumps["sizes"])
    calm = 50 + noise(0.8, 25)
    assert "jumps" in fit("mean_reverting", tmp_path, calm, **keys)["parameters"]
    assert "jumps" not in fit("mean_reverting", tmp_path, calm)["parameters"]


@pytest.mark.parametrize(
    ("days", "waves", "words"), [(60, 1, "wave and the trend"), (365, 2, "trend is")]
)
def test_short_data_leave_slow_terms_out(days, waves, words, tmp_path):
    figures = fit("mean_reverting", tmp_path, spiky_prices()[: 24 * days])
    terms = figures["parameters"]["seasonality"]
    assert (terms["trend_per_step"], len(terms["waves"])) == (0, waves)
    assert words in figures["notes"][0]


def test_holidays_are_non_business_days():
    terms = {"level": 10, "non_business_day": -3}
    price = {"process": "mean_reverting", "persistence": 0, "noise_std": 0, "seasonality": terms}
    days = {"start": "2023-07-03", "periods": 6, "step": "24h"}
    spec = BATTERY | {"horizon": days, "price": price | {"holidays": "US"}}
    assert pipeline(spec).case.chain("price").values[:, 0].tolist() == [10, 7, 10, 10, 10, 7]


def test_wind_speed_recovers_its_parameters_at_hub_height(tmp_path):
    speeds = with_gaps(12 + wave(1.5, 8760, -900) + wave(0.6, 24, 5) + noise(0.6, 2))
    turbine = {"power_curve": {"speeds_ms": [0, 40], "powers_mw": [0, 4]}, "count": 3}
    figures = fit("wind_speed", tmp_path, speeds / 2, height=MAST, turbine=turbine)
    found = figures["parameters"]
    assert [found["persistence"], found["noise_std"]] == pytest.approx([0.6, 1.6], rel=0.02)
    assert found["seasonality"]["level"] == pytest.approx(12, abs=0.1)
    waves = [[each["amplitude"], each["shift_steps"]] for each in found["seasonality"]["waves"]]
    assert np.array(waves) == pytest.approx(np.array([[1.5, -900], [0.6, 5]]), rel=0.1)
    assert figures["mean_absolute_error"] == pytest.approx(0.3 * 1.6 * np.sqrt(2 / np.pi), rel=0.02)


def test_wind_power_recovers_its_parameters(tmp_path):
    mean = 10 + 2 * (np.arange(12)[:, None] < 3) + np.arange(24) / 12
    roots = mean[CLOCK.month - 1, CLOCK.hour] + noise(0.9, 1.5)
    found = fit("wind_power", tmp_path, with_gaps(roots**2))["parameters"]
    assert [found["persistence"], found["noise_std"]] == pytest.approx([0.9, 0.436], abs=0.015)
    assert np.abs(found["mean"] - mean).mean() < 0.2
    assert np.mean(found["std"]) == pytest.approx(1.5, rel=0.04)


def test_independent_recovers_its_parameters(tmp_path):
    mean, std = 100 + 5 * np.arange(12)[:, None] + np.arange(24), 10 + np.arange(24)
    prices = mean[CLOCK.month - 1, CLOCK.hour] + std[CLOCK.hour] * noise(0, 1)
    found = fit("independent", tmp_path, with_gaps(prices))["parameters"]
    assert np.abs(found["mean"] - mean).mean() < 2
    assert np.mean(found["std"], axis=0) == pytest.approx(std, rel=0.07)


def test_given_moments_are_those_of_the_chains():
    farm = {"process": "wind_power", "capacity_mw": 3, "mean_mw": 0.8, "std_mw": 0.5}
    spec = BATTERY | {"generation": farm | {"persistence": 0.9335}}
    wind, price = map(pipeline(spec).case.chain, ["generation", "price"])
    assert price.values[0].tolist() == [90, 110, 130, 150, 170, 190, 210]
    assert np.allclose(price.matrices[0], price.initial)
    assert wind.nodes == 7
    assert np.allclose(wind.marginals, wind.initial)
    figures = run_stages(spec, "lattice").figures["lattice"]
    for role, moments in ("generation", [0.8, 0.5]), ("price", [150, 20]):
        own = figures[role]["lattice"]
        assert [own["mean"], own["std"]] == pytest.approx(moments, rel=0.02)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("values", "words"),
    [
        (10 + noise(0.5, 1, 100), "4.17 days"),
        (20 + np.random.default_rng(0).normal(0, 0.05, 9000).cumsum(), "not revert"),
        (np.exp(STEPS[:2000] / 600), "explosive"),
        (5 + np.exp(STEPS[:2000] / 600) + noise(0, 0.7, 2000), "not revert"),
    ],
    ids=["short", "walk", "growth", "noisy growth"],
)
def test_data_that_cannot_be_fitted_are_refused(kind, values, words, tmp_path):
    with pytest.raises(InputError, match=words):
        pipeline(spec_for(kind, tmp_path, values))


@pytest.mark.parametrize("kind", ["wind_speed", "wind_power"])
def test_a_farm_whose_output_never_changes_is_refused(kind, tmp_path):
    with pytest.raises(InputError, match="7 throughout"):
        pipeline(spec_for(kind, tmp_path, np.full(1000, 7.0)))


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("mean_reverting", {"persistence": 0.5}, "noise_std is missing"),
        ("mean_reverting", {"holidays": "XX"}, "ISO code"),
        ("independent", {"data": None}, "give mean and std"),
        ("wind_power", {"capacity_mw": None}, "capacity_mw is missing"),
        ("wind_power", {"mean_mw": 1, "std_mw": 2, "persistence": 0}, "at most 1.414"),
        ("wind_speed", {"lattice": {"method": "moment_matched"}}, "twice noise_std"),
        ("wind_speed", {"turbine": {"power_curve": "v90"}}, "curve of your own"),
        (
            "wind_speed",
            {"turbine": {"power_curve": {"speeds_ms": [5, 3], "powers_mw": [1, 2]}}},
            "power_curve.speeds_ms do not rise",
        ),
    ],
)
def test_faulty_settings_are_refused(kind, keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        pipeline(spec_for(kind, tmp_path, 10 + noise(0.5, 0.3, 500), **keys))


@pytest.mark.parametrize("kind", KINDS)
def test_a_fitted_file_stands_in_for_the_data_at_any_start(kind, tmp_path):
    role, model = KINDS[kind][0], tmp_path / "model.yaml"
    spec = spec_for(kind, tmp_path, (12 + wave(2, 24, 3) + noise(0.7, 2))[:1000])
    model.write_text(run_stages(spec, "calibrate").documents[f"{role}-model.yaml"])
    named = {f"{role}.data": None, f"{role}.fitted": model}
    assert solve(spec, named)["value"] == solve(spec)["value"]
    later = pipeline(spec, overrides=named | {"horizon.start": "2023-03-01 05:00"}).case
    first = pipeline(spec).case
    assert later.chain(role).values[:-5] == pytest.approx(first.chain(role).values[5:])
    assert later.calibrated.windows == first.calibrated.windows
    with pytest.raises(InputError, match=f"Write process: {kind}"):
        pipeline(spec | {role: {"process": "markov", "fitted": model}})


def test_a_fitted_persistence_too_high_for_a_trinomial_is_refused(tmp_path):
    spec, model = spec_for("wind_power", tmp_path, 12 + noise(0.7, 2, 500)), tmp_path / "model.yaml"
    lines = run_stages(spec, "calibrate").documents["generation-model.yaml"].splitlines()
    kept = [line for line in lines if not line.startswith("persistence:")]
    model.write_text("\n".join([*kept, "persistence: 0.9999"]))
    with pytest.raises(InputError, match=r"fitted model.*not 0\.9999\. Use rouwenhorst"):
        pipeline(spec, overrides={"generation.fitted": model})


@pytest.mark.parametrize("kind", KINDS)
def test_later_data_change_no_earlier_action(kind, tmp_path):
    prices = write_series(tmp_path / "prices.csv", price=(150 + wave(30, 24, 0))[:816])
    changes = {"backtest": {"start": "2023-01-31", "end": "2023-02-04"}, "grid.export_mw": 1.5}
    if kind == "wind_power":
        changes["grid.export_mw"] = 7
    if KINDS[kind][0] == "generation":
        changes["price.data.file"] = prices

    def levels(values):
        result = run_stages(spec_for(kind, tmp_path, values), "backtest", overrides=changes)
        return result.tables["dispatch"].query("policy == 'optimal'")["level_mwh"].to_numpy()

    values = np.abs(8 + noise(0.7, 3, 816))
    plain, changed = levels(values), levels(np.r_[values[:755], values[755:][::-1] / 4])
    assert np.array_equal(plain[:35], changed[:35])
    assert not np.array_equal(plain, changed)


@pytest.mark.parametrize(
    ("kind", "name", "column", "keys"),
    [
        *(
            (kind, name, "price", {})
            for kind in ("mean_reverting", "independent")
            for name in ("ercot-hub", "ercot-west", "germany", "nyiso-nyc")
        ),
        ("wind_speed", "turbine", "wind_speed_ms", {"lattice": {"method": "moment_matched"}}),
        ("wind_power", "turbine", "wind_mw", {"capacity_mw": 3.6}),
        ("wind_power", "germany", "wind_mw", {"capacity_mw": 70_000}),
    ],
)
@pytest.mark.slow
def test_real_series_calibrate_and_solve(kind, name, column, keys, outside_data):
    role, needed = KINDS[kind]
    data = {"file": outside_data / "series" / f"{name}.csv.gz", "column": column}
    spec = BATTERY | {role: {"process": kind, "data": data} | needed | keys}
    figures = run_stages(spec, "calibrate", "lattice", "solve", "simulate").figures
    fitted, simulated = figures["calibration"][role], figures["simulation"]
    assert fitted["model"]["mean"] == pytest.approx(fitted["data"]["mean"], rel=0.1)
    assert simulated["mean"] == pytest.approx(figures["value"], abs=5 * simulated["standard_error"])
