import numpy as np
import pandas as pd
import pytest

import storagectl
from storagectl.errors import InputError
from storagectl.processes.common.reference_store import foresight
from storagectl.processes.markov import online
from storagectl.processes.markov.last_year import towards_last_year
from storagectl.processes.markov.lasting import fit_lasting, signals_of
from tests.support import (
    CONFIGS,
    ROOT,
    SAMPLE,
    autoregression,
    pipeline,
    run_stages,
    solve,
    write_series,
)

FIRST_RUN = CONFIGS / "first-run.yaml"
HOURS = np.arange(2 * 8760)
BATTERY = {
    "horizon": {"start": "2023-01-01", "periods": 8760},
    "storage": {"energy_mwh": 4, "power_mw": 1, "round_trip_efficiency": 0.88},
}


def fitted_to(folder, prices):
    file = write_series(folder / "prices.csv", price=prices)
    return BATTERY | {"price": {"process": "markov", "data": {"file": file}}}


def process_of(spec, role="price", overrides=()):
    return pipeline(spec, "calibrate", overrides=overrides).case.calibrated.processes[role]


@pytest.mark.parametrize("persistence", [0.7, 0.95])
@pytest.mark.slow
def test_recovers_a_seasonal_autoregression(persistence, tmp_path):
    # Two years leave a persistent series' own value uncertain by several percent.
    hours = np.arange(10 * 8760)
    wave = 10 * np.cos(2 * np.pi * (hours + 1) / 24)
    noise = autoregression(np.random.default_rng(0), hours.size, persistence, 20)
    spec = fitted_to(tmp_path, 50 + wave + noise)
    # A replay has to learn the baseline, so it earns less than one who knows the true process.
    spec["price"]["match_earnings"] = False
    level = process_of(spec).profile.level.mean(axis=0)
    assert level - level.mean() == pytest.approx(wave[:24], abs=1.5)
    model = run_stages(spec, "calibrate").figures["calibration"]["price"]["model"]
    assert model["mean"] == pytest.approx(50, abs=2)
    assert model["std"] == pytest.approx(np.sqrt(400 + 50), rel=0.05)
    lag_one = (400 * persistence + 50 * np.cos(2 * np.pi / 24)) / 450
    assert model["autocorrelation_step"] == pytest.approx(lag_one, abs=0.025)
    truth = {
        "process": "mean_reverting",
        "persistence": persistence,
        "noise_std": 20 * np.sqrt(1 - persistence**2),
        "seasonality": {"level": 50, "waves": [{"amplitude": 10, "period_steps": 24}]},
        "lattice": {"states": 41},
    }
    assert solve(spec)["value"] == pytest.approx(
        solve(BATTERY | {"price": truth})["value"], rel=0.04
    )


def test_recovers_the_value_of_a_three_state_chain(tmp_path):
    values, moves = [-40, 20, 90], np.array([[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.1, 0.4, 0.5]])
    random, states = np.random.default_rng(0), [1]
    for uniform in random.random(HOURS.size - 1):
        states.append(np.searchsorted(moves[states[-1]].cumsum(), uniform))
    truth = BATTERY | {"price": {"process": "chain", "values": values, "transition": moves}}
    spec = fitted_to(tmp_path, np.take(values, states))
    assert solve(spec)["value"] == pytest.approx(solve(truth)["value"], rel=0.03)


def test_transitions_vary_by_hour(tmp_path):
    spikes = (HOURS % 24 == 18) & (np.random.default_rng(0).random(HOURS.size) < 0.1)
    noise = np.random.default_rng(1).normal(0, 5, HOURS.size)
    prepared = pipeline(fitted_to(tmp_path, 50 + noise + 400 * spikes), "lattice")
    chain = prepared.case.chain("price")
    chance = np.sum(chain.marginals * (chain.values > 200), axis=1).reshape(-1, 24).mean(axis=0)
    assert chance[18] == pytest.approx(0.1, abs=0.03)
    assert np.delete(chance, 18).max() < 0.005


def test_the_profile_follows_the_local_clock(tmp_path):
    clock = pd.date_range("2023-01-01", periods=8760, freq="h", tz="UTC").tz_convert(
        "Europe/Berlin"
    )
    spec = fitted_to(tmp_path, np.where(clock.hour == 7, 100.0, 20.0))
    chain = pipeline(spec, "lattice", overrides={"horizon.timezone": "Europe/Berlin"}).case.chain(
        "price"
    )
    means = np.sum(chain.marginals * chain.values, axis=1)
    # The horizon starts at local midnight, an hour before the data.
    assert means[1:] == pytest.approx(np.where(clock.hour == 7, 100, 20)[:-1], abs=1e-3)


def test_solar_output_is_zero_at_night_and_within_capacity(tmp_path):
    random = np.random.default_rng(0)
    sun = np.maximum(np.sin(2 * np.pi * (HOURS % 24 - 6) / 24) - 0.01, 0)
    clear = np.clip(0.7 + autoregression(random, HOURS.size, 0.9, 0.3), 0.05, 1)
    file = write_series(tmp_path / "sun.csv", output=sun * clear)
    farm = {"process": "markov", "capacity_mw": 5, "data": {"file": file, "unit": "pu"}}
    spec = fitted_to(tmp_path, random.normal(50, 9, HOURS.size)) | {"generation": farm}
    chain = pipeline(spec, "lattice").case.chain("generation")
    assert not chain.values[sun[:8760] == 0].any()
    assert chain.values.max() <= 5
    mean = np.sum(chain.marginals * chain.values) / 8760
    assert mean == pytest.approx(5 * np.mean(sun * clear), rel=0.02)


def test_a_backtest_follows_a_market_that_moves(tmp_path):
    hours = HOURS[: 24 * 200]
    base = 10 * np.cos(2 * np.pi * hours / 24) + np.random.default_rng(0).normal(0, 2, hours.size)
    moved = hours >= 24 * 100
    spec = fitted_to(tmp_path, np.where(moved, 300 - 8 * base, 40 + base))
    window = {
        "backtest": {"start": "2023-06-01", "end": "2023-07-01"},
        "calibration.end": "2023-04-01",
    }
    figures = run_stages(spec, "backtest", overrides=window).figures["backtest"]
    assert figures["policies"]["optimal"]["share_of_foresight"] > 0.9


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    for name, text in run_stages(FIRST_RUN, "calibrate").documents.items():
        (folder / name).write_text(text)
    return {f"{role}.fitted": folder / f"{role}-model.yaml" for role in ("price", "generation")}


def test_a_fitted_model_stands_in_for_the_data(models):
    short = {"horizon.periods": 200}
    without_data = models | short | {"price.data": None, "generation.data": None}
    assert solve(FIRST_RUN, without_data)["value"] == solve(FIRST_RUN, short)["value"]


def test_a_fitted_model_remembers_what_it_saw(models):
    window = {"calibration": None, "backtest": {"start": "2021-06-01", "end": "2021-06-03"}}
    assert "overlaps" in run_stages(FIRST_RUN, "backtest", overrides=models | window).warnings[0]


def test_a_fitted_farm_scales_with_its_capacity(models):
    small, large = (
        pipeline(FIRST_RUN, overrides=models | {"generation.capacity_mw": size}).case.chain(
            "generation"
        )
        for size in (100, 250)
    )
    assert np.allclose(large.values, 2.5 * small.values)


def test_a_model_that_does_not_suit_the_spec_is_refused(models):
    for changes, words in [
        ({"horizon.step": "15min"}, "fitted at a step of 1h"),
        ({"currency": "USD"}, "in EUR"),
        ({"price.fitted": models["generation.fitted"]}, "model of generation"),
        ({"price.fitted": FIRST_RUN}, "not a fitted model"),
    ]:
        with pytest.raises(InputError, match=words):
            pipeline(FIRST_RUN, overrides=models | changes)


def test_too_few_data_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"4\.17 days"):
        pipeline(fitted_to(tmp_path, np.arange(100.0)))


def test_months_without_data_are_flagged():
    result = run_stages(FIRST_RUN, overrides={"calibration.end": "2021-11-01"})
    assert "Nov, Dec" in result.warnings[0]


def test_diagnostics_of_the_data_are_plain_statistics():
    prices = pd.read_csv(CONFIGS.parent / "data/sample/dk1.csv", nrows=8759)["price"]
    data = run_stages(FIRST_RUN, "calibrate").figures["calibration"]["price"]["data"]
    assert data["mean"] == pytest.approx(prices.mean())
    assert data["negative_share"] == pytest.approx((prices < 0).sum() / prices.count())
    assert data["autocorrelation_day"] == pytest.approx(prices.autocorr(24), abs=0.005)


def test_a_flat_price_keeps_its_rare_spikes(tmp_path):
    prices = np.where(np.random.default_rng(0).random(8760) < 0.004, 3000.0, 30.0)
    figures = run_stages(fitted_to(tmp_path, prices), "calibrate").figures["calibration"]["price"]
    assert figures["model"]["std"] == pytest.approx(prices.std(), rel=0.1)


def test_the_lasting_part_is_the_forecast_of_the_next_four_hours():
    """Small residuals are not squeezed, and an autoregression's forecast has a closed form."""
    residuals = autoregression(np.random.default_rng(0), HOURS.size, 0.8, 0.1)
    signals = signals_of(residuals, 1.0)
    for boost, share in (0.0, np.mean(0.8 ** np.arange(1, 5))), (1.0, 1.0):
        model = fit_lasting(signals, HOURS // 24, slice(0, HOURS.size), 1.0, boost)
        lasting, fast = model.split(residuals, model.memory(signals))
        assert lasting == pytest.approx(share * residuals, abs=0.03)
        assert lasting + fast == pytest.approx(residuals, abs=2e-3)


def test_last_years_shape_is_taken_at_the_recent_size():
    """The peak was in the first hour and is now in the second, at three times the size."""
    hourly = np.r_[np.tile([12.0, 8.0], (300, 1)), np.tile([94.0, 106.0], (200, 1))]
    change = towards_last_year(hourly, 7)
    assert not change[:365].any()
    assert change[-1] == pytest.approx([12, -12], rel=1e-6)
    for days in (100, 365, 400):
        assert np.array_equal(towards_last_year(hourly[:days], 7), change[:days])
    hourly[:250] = np.nan
    assert not towards_last_year(hourly, 7)[-1].any()


def test_a_backtest_expects_the_season_that_last_year_had(tmp_path, monkeypatch):
    """The daily peak moves round the clock once a year, so every average of past days is late."""
    hours = HOURS[: 24 * 460]
    true = 50 + 30 * np.sin(2 * np.pi * (hours / 24 - hours / 8760))
    spec = fitted_to(tmp_path, true + np.random.default_rng(0).normal(0, 15, hours.size))
    spec["price"] |= {"half_life_days": 14, "lasting_boost": 0, "match_earnings": False}
    spec["backtest"] = {"start": "2024-03-01", "end": "2024-04-01"}

    def error():
        replay = pipeline(spec, "backtest").model.replay
        starts = replay.history + 24 * np.arange(30)
        planned = [replay.followers["price"].outlook(t, t + 24).forecast[1:] for t in starts]
        return np.std(np.concatenate(planned) - true[24 * 425 : 24 * 455])

    with_last_year = error()
    monkeypatch.setitem(online._PRICE_BASELINE, "last_year_share", 0.0)
    assert with_last_year < 0.9 * error()


def test_the_reference_store_on_a_case_worked_by_hand():
    prices = np.array([9.0, 18.0, np.nan, 100.0, 50.0])
    assert foresight(prices, 1, 1.0) == pytest.approx(90 - 10)
    assert foresight(prices, 2, 1.0) == pytest.approx(90 + 45 - 10 - 20)


def spells(days=360, seed=0):
    """A daily wave and brief spikes, and now and then some days that are dear throughout."""
    random, hours = np.random.default_rng(seed), np.arange(24 * days)
    dear = 60 * (autoregression(random, days, 0.7, 1) > 1).repeat(24)
    spikes = (random.random(hours.size) < 0.03) * random.exponential(60, hours.size)
    return 40 + 6 * np.sin(hours * np.pi / 12) + dear + spikes + random.normal(0, 4, hours.size)


@pytest.mark.slow
def test_a_solve_is_worth_what_its_policy_earned_on_the_fitted_data(tmp_path):
    prices, window = spells(), {"start": "2023-01-01", "end": "2023-12-27"}
    spec = fitted_to(tmp_path, prices) | {"horizon": window, "calibration": window}
    for hours in (1, 4, 8):
        store = {"storage.energy_mwh": hours, "backtest": window}
        figures = run_stages(spec, "solve", "backtest", overrides=store).figures
        earned = figures["backtest"]["policies"]["optimal"]["storage_value"]
        assert figures["storage_value"] == pytest.approx(earned, rel=0.1)
    assert solve(spec, store | {"price.match_earnings": False})["storage_value"] > 1.15 * earned
    model = run_stages(spec, "calibrate").figures["calibration"]["price"]["model"]
    assert model["mean"] == pytest.approx(prices.mean(), rel=0.05)
    assert model["std"] == pytest.approx(prices.std(), rel=0.2)


def test_prices_keep_within_a_cap_and_floor_until_one_is_passed(tmp_path):
    prices = np.clip(spells(100), 30, 150)
    prices[24 * 90] = 400
    window = {"backtest": {"start": "2023-03-01", "end": "2023-04-10"}}
    prepared = pipeline(fitted_to(tmp_path, prices) | window, "backtest")
    replay = prepared.model.replayer.replay
    capped, lifted = (
        replay.followers["price"].outlook(start, start + 24).values
        for start in replay.history + 24 * np.array([31, 32])
    )
    for values in capped, prepared.case.chain("price").values:
        assert (values.min() >= 30, values.max()) == (True, 150)
    assert (lifted.min(), lifted.max() > 400) == (30, True)


@pytest.mark.parametrize(
    ("folder", "figures"),
    [
        ("run-v1", (15763.156, 66426.522, 281.74256)),
        ("fitted-v2", (16457.539, 82359.455, 202.87245)),
    ],
)
def test_files_of_formats_1_and_2_give_what_they_did(tmp_path, folder, figures):
    """The figures are from the release that wrote format 2. Its file has a link and slow states."""
    folder, has_farm = ROOT / "tests/fixtures" / folder, folder == "fitted-v2"

    def process(role, **data):
        fitted = folder / f"{role}-model.yaml"
        return {"process": "markov", "fitted": fitted, "data": {"file": SAMPLE} | data}

    farm = process("generation", column="wind_pu", unit="pu") | {"capacity_mw": 10}
    spec = {
        "horizon": {"start": "2021-03-01", "periods": 90, "step": "8h"},
        "storage": {"energy_mwh": 80, "power_mw": 5, "round_trip_efficiency": 0.88},
        "price": process("price", column="price"),
        "generation": farm if has_farm else None,
        "solver": {"levels": 17},
        "backtest": {"start": "2022-01-03", "end": "2022-03-15"},
    }
    run = storagectl.backtest(spec, runs_dir=tmp_path)
    advice = storagectl.advise(run.path, "2022-03-10 16:00", 40, 300, 3.0 if has_farm else None)
    assert (
        solve(spec)["storage_value"],
        run.summary["backtest"]["policies"]["optimal"]["storage_value"],
        advice.figures["marginal_value_per_mwh"],
    ) == pytest.approx(figures)
