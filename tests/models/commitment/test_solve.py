"""The closed form and the dynamic program, on the paper's parameters."""

import numpy as np
import pytest

import storagectl
from storagectl.errors import InputError
from tests.models.commitment.cases import PAPER
from tests.support import run_stages, solve


def test_the_printed_forms_give_the_papers_constants():
    printed = solve(PAPER, {"policies": ["closed_form"]})["closed_form"]["printed"]
    expected = {"k1": 0.60875, "k2": 0.87100, "z1": 0.19127, "z2": 0.04622}
    expected |= {"no_storage_z1": 0.32606, "no_storage_z2": 0.11322}
    expected |= {"numerator": 0.18939, "offset": 0.34110}
    assert {key: printed[key] for key in expected} == pytest.approx(expected, abs=2e-5)


def test_the_corrected_forms():
    figures = solve(PAPER)
    own, bare = figures["closed_form"], solve(PAPER, {"storage.energy_mwh": 0})["closed_form"]
    assert [own["k1"], own["k2"]] == pytest.approx([0.60480, 0.77604], abs=1e-5)
    found = [own["long_run"][key] for key in ("empty_share", "full_share", "mean_level_mwh")]
    assert found == pytest.approx([0.18055, 0.39597, 22.955], rel=5e-5)
    keys = "revenue_per_step", "revenue_per_step_by_28"
    revenues = [each["long_run"][key] for key in keys for each in (own, bare)]
    assert revenues == pytest.approx([4395.0, 3451.4, 4226.8, 3209.6], abs=0.06)
    on_grid = figures["policies"]["closed_form"]["revenue_per_step_on_grid"]
    assert on_grid == pytest.approx(4395.0, rel=2e-4)
    assert all(figures["assumptions"].values())


@pytest.mark.parametrize(
    ("noise", "size", "gain"),
    [
        *zip([47.46] * 4, (0.5, 1, 2, 4), (2.2, 4.0, 12.5, 23.4), strict=True),
        *zip([10] * 4, (0.5, 1, 2, 4), (0, 0, 1.5, 2.7), strict=True),
    ],
)
def test_what_the_closed_form_gives_up(noise, size, gain):
    figures = solve(PAPER, {"price.noise_std": noise, "storage.energy_mwh": 75 * size})
    assert 100 * figures["closed_form_gives_up"] == pytest.approx(gain, abs=0.15)


def test_the_dynamic_program_finds_the_closed_form_where_it_holds():
    result = run_stages(PAPER, "solve", overrides={"price.noise_std": 10})
    table = result.tables["policy"].query("20 < last_price < 80")
    exact, found = (table[table["policy"] == name] for name in ("closed_form", "optimal"))
    assert found["share"].tolist() == pytest.approx(exact["share"].tolist(), abs=1e-3)
    worth = "marginal_value_per_mwh"
    assert found[worth].tolist() == pytest.approx(exact[worth].tolist(), rel=1e-3)
    levels = result.tables["level_distribution"].query("policy == 'closed_form'")[1:-1]
    density = levels["probability"] / np.diff(levels["level_mwh"])[0]
    assert density.tolist() == pytest.approx(levels["density_per_mwh"].tolist(), rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"storage": {"charge_efficiency": 1}},
        {"storage.energy_mwh": 0},
        {"storage": {"energy_mwh": 300, "power_mw": 30, "initial_mwh": 200, "minimum_mwh": 50}},
        {"commitment": {"penalty_slope": 0, "penalty_intercept": 0}},
        {"commitment.cap_mw": 90, "generation.noise": "truncated_gaussian"},
        {"price.seasonality.level": -30, "discount_factor": None},
        {"generation.coefficients": [0.5, 0.2], "horizon.step": "30min"},
        {"generation": {"coefficients": [1.2, -0.3], "mean_mw": 60}},
        {"price.noise_std": 0, "storage.power_mw": 0},
    ],
)
def test_simulation_agrees_with_the_solve(changes):
    changes |= {"simulation.paths": 3000, "horizon.periods": 150}
    changes["policies"] = ["closed_form", "optimal", "forecast"]
    figures = run_stages(PAPER, "solve", "simulate", overrides=changes).figures
    for name, own in figures["simulation"]["policies"].items():
        value = figures["policies"][name]["value"]
        assert abs(own["mean"] - value) < 4 * own["standard_error"] + 1e-3 * abs(value)
        assert value <= figures["value"] + 2e-3 * abs(value)


def test_failed_assumptions_are_named():
    changes = {"storage.energy_mwh": 50, "commitment.penalty_intercept": 60}
    result = run_stages(PAPER, "solve", overrides=changes)
    failed = [key for key, holds in result.figures["assumptions"].items() if not holds]
    assert failed == ["equation_3", "equation_9", "equation_10"]
    assert "equation 3 fails: it needs slope 1.32 and intercept 65.87" in result.warnings[0]


def test_a_vanishing_store_is_worth_nothing():
    figures = solve(PAPER, {"storage.energy_mwh": 1e-12})
    assert figures["storage_value"] == pytest.approx(0, abs=1e-3)


def test_a_cap_that_never_binds_adds_no_revenue():
    changes = {"price.seasonality.level": 10, "solver.levels": 5, "horizon.periods": 10}
    changes |= {"generation.coefficients": [0.97], "generation.noise_std": 8}
    free, capped = (solve(PAPER, changes | {"commitment.cap_mw": cap}) for cap in (None, 1000))
    for name, own in free["policies"].items():
        expected = pytest.approx(own["revenue_per_step_on_grid"], rel=3e-3)
        assert capped["policies"][name]["revenue_per_step_on_grid"] == expected


def test_a_sweep_over_the_size(tmp_path):
    axes = {"sweep": {"axes": {"storage.energy_mwh": [0, 20, 40]}}}
    table = storagectl.sweep(PAPER, axes, runs_dir=tmp_path).table("sweep")
    none, small, large = table["storage_value_per_year"]
    assert none == pytest.approx(0, abs=1e-3)
    assert small > large - small > 0


@pytest.mark.slow
def test_a_size_that_pays_is_found(tmp_path):
    sizing = {"energy_mwh": {"max": 400}, "power_mw": {"max": 200}, "cost_per_kwh": 500}
    sizing |= {"cost_per_kw": 100, "lifetime_years": 15, "cost_of_capital": 0.07}
    changes = {
        "sizing": sizing,
        "horizon.periods": 500,
        "policies": ["optimal"],
        "solver.levels": 11,
    }
    best = storagectl.size(PAPER, changes, runs_dir=tmp_path).summary["sizing"]
    assert 0 < best["energy_mwh"] < 400
    assert best["net_value_per_year"] > 0


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"generation.coefficients": [0.7, 0.4]}, "drift away from its mean"),
        ({"generation.noise": "empirical"}, "needs a fit"),
        ({"price.seasonality.waves": []}, "waves"),
        ({"storage.wear_cost_per_mwh": 1}, "wear_cost_per_mwh"),
    ],
)
def test_what_the_model_cannot_take_is_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(PAPER, changes)
