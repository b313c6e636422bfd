"""A fitted model's value beside a replay and foresight on its own data."""

import numpy as np
import pandas as pd
import pytest

import storagectl
from storagectl.models import self_check
from storagectl.report.answer import background, findings
from tests.support import CONFIGS, SAMPLE, run_stages

TIMES = pd.date_range("2022-01-01", "2024-01-01", freq="4h", tz="UTC", inclusive="left")
# Each day has one cheap and one dear spell, and the second year swings twice as far.
SWING = np.tile([-1, -1, -1, 1, 1, 1], TIMES.size // 6) * np.where(TIMES.year == 2022, 10, 20)
PRICES = pd.Series(50.0 + SWING, TIMES)
SPEC = {
    "horizon": {"start": "2030-01-01", "periods": 6 * 365, "step": "4h", "timezone": "UTC"},
    "storage": {"energy_mwh": 1, "round_trip_efficiency": 1, "wear_cost_per_mwh": 1},
    "calibration": {"end": "2023-01-01"},
}


class Exaggerated:
    """The data's own daily swing, times a factor."""

    def __init__(self, factor=1):
        self.factor = factor

    def fit(self, history):
        self.swing = (history.groupby(history.index.hour).mean() - 50) * self.factor

    def chain(self, times):
        return 50 + self.swing[times.hour].to_numpy()[:, None], [[1]]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spec(factor=1, prices=PRICES):
    return SPEC | {"price": {"process": Exaggerated, "options": {"factor": factor}, "data": prices}}


def test_a_true_model_passes_and_the_years_show_what_it_cannot():
    run = storagectl.solve(spec())
    check, spread = run.summary["self_check"], run.summary["spread"]
    figures = [check[f"{key}_per_year"] for key in ("model", "replay", "foresight")]
    assert figures == pytest.approx([365 * 19] * 3)
    assert (check["passed"], run.summary["warnings"]) == (True, [])
    assert [year["per_year"] for year in spread["years"]] == pytest.approx([365 * 19, 365 * 39])
    assert list(spread["resampled_weeks"].values()) == pytest.approx([365 * 19] * 2)
    assert "6,935 (2022) to 14,235 (2023)" in storagectl.report(run).read_text()
    assert "6,900 to 6,900 (P10 to P90)" in background(run.summary)[-1]


@pytest.mark.parametrize(
    ("factor", "said"),
    [
        (0.9, []),
        (0.8, ["21.1% below"]),
        (1.005, []),
        (1.02, ["more than perfect"]),
        (1.1, ["more than perfect"]),
        (2, ["105.3% above", "perfect"]),
    ],
)
def test_a_false_model_is_warned_of(factor, said):
    run = storagectl.solve(spec(factor))
    warnings = run.summary["warnings"]
    assert all(words in text for words, text in zip(said, warnings, strict=True))
    assert ("fails its own check" in storagectl.report(run).read_text()) == bool(said)


def test_a_short_horizon_is_checked_on_the_datas_own_dates():
    summary = storagectl.solve(spec(), {"horizon.periods": 3}).summary
    assert summary["storage_value"] == pytest.approx(0)
    assert summary["self_check"]["model_per_year"] == pytest.approx(365 * 19)


def test_a_short_horizon_is_checked_against_every_fitted_year():
    """The model has the mean swing of the two years, which neither has alone."""
    summary = storagectl.solve(spec(), {"horizon.periods": 3, "calibration": None}).summary
    check = summary["self_check"]
    assert [check["model_per_year"], check["replay_per_year"]] == pytest.approx([365 * 29] * 2)
    [warning] = summary["warnings"]
    assert warning.startswith("The horizon covers 12 hours")


@pytest.mark.slow
def test_a_battery_that_ages_is_new_in_each_fitted_year():
    path, year = CONFIGS / "ageing-sample.yaml", {"start": "2021-01-01", "end": "2022-01-01"}
    prices = pd.read_csv(SAMPLE)["price"].ffill().to_numpy()[: 24 * 366]
    times = pd.date_range("2021-01-01", periods=2 * prices.size, freq="1h", tz="UTC")

    def check(first, second):
        data = pd.Series(np.r_[first * prices, second * prices], times)
        changes = {"horizon": year, "price.data": data, "calibration": None, "backtest": None}
        return storagectl.solve(path, changes).summary["self_check"]

    calm, wild, mixed = check(1, 1), check(3, 3), check(3, 1)
    middle = (calm["foresight_per_year"] + wild["foresight_per_year"]) / 2
    assert mixed["foresight_per_year"] == pytest.approx(middle, rel=0.01)
    assert mixed["replay_per_year"] > calm["foresight_per_year"]
    assert (mixed["replayed_weeks"], mixed["weeks"]) == (53, 105)


def test_gaps_in_the_fitted_data_are_warned_of():
    prices = PRICES.mask((TIMES.hour == 0) & (TIMES.day <= 15))
    assert (
        "missing in 8% of the steps"
        in storagectl.solve(spec(prices=prices)).summary["warnings"][-1]
    )


def test_other_policies_values_are_said_to_be_unchecked():
    assert "note" not in storagectl.solve(spec()).summary["self_check"]
    run = storagectl.solve(spec(), {"policies": ["timetable", "optimal"]})
    assert "value of optimal is checked" in run.summary["self_check"]["note"]
    assert "compare them in a backtest" in storagectl.report(run).read_text()


@pytest.mark.slow
def test_a_sweep_checks_its_best_point_and_size_its_design():
    sweep = storagectl.sweep(spec(2), {"sweep.axes.storage.energy_mwh": [1, 3, 2]})
    sizing = {"energy_mwh": {"min": 3, "max": 3}, "power_mw": {"min": 1, "max": 1}}
    sizing |= {"cost_per_kwh": 1, "cost_per_kw": 1, "lifetime_years": 10, "cost_of_capital": 0}
    for run in sweep, storagectl.size(spec(2), {"sizing": sizing}):
        assert run.summary["self_check"]["replay_per_year"] == pytest.approx(3 * 365 * 19)
        assert any("105.3% above" in text for text in run.summary["warnings"])
        said = findings(run.summary) + background(run.summary)
        assert said[0].startswith("By the model, the best")
        [checked] = [text for text in said if text.startswith("The check")]
        assert checked.endswith(("best point, before its costs.", "1 MW, before its costs."))


def test_a_sample_of_the_weeks_finds_a_spike_and_the_whole_replays_value(monkeypatch):
    prices = PRICES + np.random.default_rng(0).normal(0, 6, TIMES.size)
    prices["2022-05-05 00:00"] = 5000  # when the model has the store empty, and foresight has not
    whole = storagectl.solve(spec(prices=prices)).summary["self_check"]
    monkeypatch.setattr(self_check, "_MOST_STEPS", 42 * 15)
    sampled = storagectl.solve(spec(prices=prices)).summary["self_check"]
    assert sampled["replayed_weeks"] <= 15 < whole["replayed_weeks"] == 53
    assert sampled["foresight_per_year"] == pytest.approx(whole["foresight_per_year"])
    assert sampled["replay_per_year"] == pytest.approx(whole["replay_per_year"], rel=0.05)


def test_a_stored_model_without_its_data_says_that_it_is_unchecked():
    noisy = PRICES + np.random.default_rng(0).normal(0, 6, TIMES.size)
    fitted = storagectl.calibrate(SPEC | {"price": {"process": "independent", "data": noisy}})
    stored = SPEC | {
        "price": {"process": "independent", "fitted": fitted.path / "price-model.yaml"}
    }
    summary = storagectl.solve(stored).summary
    assert summary["self_check"] is None
    assert "Give price.data as well" in summary["warnings"][0]
    assert "was not checked" in findings(summary)[1]
    assert storagectl.solve(stored, {"price.data": noisy}).summary["self_check"]["passed"]
    assert not storagectl.solve(stored, {"self_check": False}).summary["warnings"]


def test_the_diagnostics_have_what_foresight_earns():
    overrides = {"storage.wear_cost_per_mwh": 0}
    price = run_stages(spec(2), "calibrate", overrides=overrides).figures["calibration"]["price"]
    assert price["data"]["foresight_2h"] == pytest.approx(365 * 2 * (60 * 0.9 - 40 / 0.9))
    assert price["model"]["foresight_8h"] == pytest.approx(365 * 8 * (70 * 0.9 - 30 / 0.9))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["commitment", "balancing", "ageing"])
def test_its_replay_is_the_backtest_of_the_fitted_year(name):
    path = CONFIGS / f"{name}-sample.yaml"
    horizon = {"horizon": {"start": "2021-01-01 01:00", "end": "2022-01-01"}}
    check = storagectl.solve(path, horizon).summary["self_check"]
    window = {"start": check["start"], "end": check["end"]}
    replay = storagectl.backtest(path, horizon | {"backtest": window, "calibration": window})
    earned = replay.summary["backtest"]["policies"]["optimal"]["storage_value_per_year"]
    assert check["replay_per_year"] == pytest.approx(earned, rel=1e-6)
