"""A fit keeps to what its data show: a fixed price, a cap and a floor, and the reach of a trend."""

import numpy as np
import pytest
import yaml

import storagectl
from storagectl.processes.common.limits import evident_limits
from tests.models.balancing.cases import QUICK
from tests.support import CONFIGS, pipeline, run_stages, slow
from tests.verdicts import STORE, fitted, series, slow_prices, warned

KINDS = ["markov", "mean_reverting", "independent"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("price", [0.0, 61.37])
def test_a_fixed_price_is_worth_nothing(kind, price, tmp_path):
    spec = fitted(kind, series(np.full(744, price)))
    summary = storagectl.solve(spec, runs_dir=tmp_path).summary
    assert summary["storage_value_per_year"] == pytest.approx(0, abs=1e-6)
    assert warned(summary, f"are {price:g} throughout")
    assert summary["self_check"]["passed"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_of_a_fixed_price_can_replay_one_that_moves(kind):
    prices = series(np.r_[np.full(480, 60.0), np.tile([20.0] * 12 + [100.0] * 12, 3)])
    window = {"backtest": {"start": "2024-01-21", "end": "2024-01-24"}}
    found = run_stages(fitted(kind, prices) | window, "backtest").figures["backtest"]
    assert 0 < found["policies"]["optimal"]["storage_value"] <= found["foresight"]["storage_value"]


@pytest.mark.parametrize(
    ("name", "kind", "changes"),
    [("commitment", "mean_reverting", {}), slow("balancing", "cyclic_diffusion", QUICK)],
)
def test_at_a_fixed_price_a_store_still_saves_penalties(name, kind, changes):
    spec = yaml.safe_load((CONFIGS / f"{name}.yaml").read_text())
    spec["price"] = {"process": kind, "data": series(np.full(744, 40.0))}
    result = run_stages(spec, "solve", overrides=changes)
    assert 0 < result.figures["storage_value"] < result.figures["no_storage_value"]
    assert "are 40 throughout" in result.warnings[0]
    assert any("Its data are short of a year" in text for text in result.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_an_evident_cap_and_floor_are_kept(kind, tmp_path):
    spec = fitted(kind, slow_prices().clip(30, 80))
    no_jumps = {"price.jump_detection": "none"} if kind == "mean_reverting" else {}
    run = storagectl.lattice(spec, no_jumps, runs_dir=tmp_path)
    nodes = run.table("price_nodes")["value"]
    assert 30 <= nodes.min() < 31 < 79 < nodes.max() <= 80
    stored = spec | {"price": {"process": kind, "fitted": run.path / "price-model.yaml"}}
    case = pipeline(stored).case
    paths = case.calibrated.processes["price"].sample(case.grid, 20, np.random.default_rng(0))
    assert 30 <= paths.min() < 31 < 79 < paths.max() <= 80


def test_an_extreme_that_is_reached_once_is_no_limit():
    prices = slow_prices().to_numpy()
    assert evident_limits(prices) is None
    assert dict(evident_limits(np.maximum(prices, 20))) == {"floor": 20, "cap": None}


def test_jumps_that_may_pass_a_limit_are_warned_of():
    prices = 50 + np.random.default_rng(0).normal(0, 3, 744)
    prices[::50] = 300
    assert "keep to a cap of 300" in str(
        run_stages(fitted("mean_reverting", series(prices))).warnings
    )


def trending(slope, first, last):
    years = np.arange(3 * 731) / (3 * 365)
    noise = np.random.default_rng(0).normal(0, 5, years.size)
    prices = series(100 + slope * years + noise, "2023-01-01", "8h")
    horizon = {"start": f"{first}-01-01", "end": f"{last + 1}-01-01", "step": "8h"}
    return {
        "horizon": horizon,
        "storage": STORE,
        "price": {"process": "mean_reverting", "data": prices},
    }


@pytest.mark.parametrize(
    ("slope", "year", "words"),
    [
        (-10, 2024, None),
        (-10, 2025, None),
        (-10, 2040, "16.0 years past them for the horizon."),
        (-10, 2010, "13.0 years before them"),
        (-35, 2025, "1.0 years past them"),
    ],
)
def test_a_trend_is_not_run_far_from_its_data_unannounced(slope, year, words):
    warnings = run_stages(trending(slope, year, year)).warnings
    assert [words in text for text in warnings] == ([True] if words else [])


def test_a_stored_trend_is_warned_of_for_a_distant_backtest(tmp_path):
    spec = trending(-10, 2024, 2024)
    model = storagectl.calibrate(spec, runs_dir=tmp_path).path / "price-model.yaml"
    spec["price"] = {"process": "mean_reverting", "fitted": model}
    spec["backtest"] = {"start": "2030-01-01", "end": "2031-01-01"}
    [warning] = run_stages(spec).warnings
    assert "6.0 years past them for the backtest" in warning
