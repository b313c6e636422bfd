import math

import numpy as np
import pytest
from scipy.special import erf

from storagectl.errors import InputError
from storagectl.models.balancing.refinement import Solver
from storagectl.models.balancing.scheme import Resolution
from storagectl.models.balancing.store import Store, respond
from storagectl.progress import Progress
from storagectl.studies.papers import johnson
from storagectl.studies.papers.bench import Bench
from tests.models.balancing.cases import LARGE, PAPER, QUICK, process
from tests.support import pipeline, run_stages, slow, solve

VALUES = [f"{key}_per_year" for key in ("value", "no_storage_value", "storage_value")]


def figures(overrides):
    return Bench(Progress()).figures("johnson", overrides)


@pytest.mark.parametrize(
    ("store", "levels", "delay", "value", "bare"),
    [
        ({}, 11, 0, 89_370, 78_240),
        ({}, 11, 1, 83_590, 71_250),
        (LARGE, 11, 0, 100_480, 78_240),
        (LARGE, 11, 1, 98_000, 71_250),
        slow({}, "continuous", 0, 89_850, 79_530),
        ({"storage.energy_mwh": 0}, "continuous", 1, 72_170, 72_170),
    ],
)
def test_reference_values(store, levels, delay, value, bare):
    found = figures(
        store | {"balancing.commitment_levels": levels, "balancing.delay_periods": delay}
    )
    assert [found[key] for key in VALUES[:2]] == pytest.approx([value, bare], rel=1e-3)
    assert found["solver"]["within_tolerance"]


def test_the_headline_figures_and_the_claim_that_fails():
    bench = Bench(Progress())
    johnson.wind(bench)
    johnson.headline(bench)
    factor, bare, added, claim = bench.findings
    assert factor.ours == pytest.approx(29.489, abs=0.005)
    assert bare.ours == pytest.approx(69_950, rel=1e-3)
    assert added.ours == pytest.approx(11_410, abs=1e-3 * 69_950)
    assert not claim.ours


def test_no_penalty_no_store_and_no_discounting():
    changes = {"balancing.penalty": 0, "storage.energy_mwh": 0}
    assert solve(PAPER, changes)["value_per_year"] == pytest.approx(89_645, rel=2e-4)
    found = solve(PAPER, changes | {"discount_rate": None})
    assert found["value"] == found["value_per_year"] == pytest.approx(89_645, rel=2e-4)
    assert found["storage_value"] == found["long_run"]["penalties_per_year"] == 0


def test_a_wind_and_price_without_noise_give_the_plain_integral():
    changes = {"price.volatility": 0, "generation.volatility": 0, "storage.power_mw": 0}
    hours = (np.arange(2400).reshape(24, 100, 1) + 0.5) / 100
    speed, price = (
        m * (1 + 0.375 * np.sin(np.pi * (hours + s) / 12)) for m, s in [(8, 2), (40, 14)]
    )
    power = (1 + erf((speed - 10) / 4)) / 2
    income = price * (power - 0.5 * np.abs(power - np.linspace(0, 1, 11)))
    expected = 365 * income.mean(axis=1).max(axis=1).sum()
    assert figures(changes)["value_per_year"] == pytest.approx(expected, rel=3e-4)


def test_a_perfect_store_adds_nothing_at_one_price_without_a_penalty():
    changes = {"storage.round_trip_efficiency": 1, "balancing.penalty": 0, "discount_rate": 0}
    found = figures(changes | process("price", 40, 0, 0, 0.1, 0))
    assert found["value_per_year"] == pytest.approx(8760 * 40 * 0.29489, rel=5e-4)
    assert abs(found["storage_value_per_year"]) < 1e-5 * found["value_per_year"]


@pytest.mark.slow
def test_a_change_of_units_changes_nothing():
    scaled = {"generation.turbine.count": 100, "price.mean": 0.04}
    scaled |= {"storage.energy_mwh": 150, "storage.minimum_mwh": 50, "storage.power_mw": 25}
    plain, other = figures(QUICK), figures(QUICK | scaled)
    assert [10 * other[key] for key in VALUES] == pytest.approx(
        [plain[k] for k in VALUES], rel=1e-6
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        slow(process("price", 50, 0.3, 14, 0.05, 0.5)),
        slow(process("generation", 8, 0.3, 2, 2, 0.9) | {"storage.taper_per_hour": None}),
    ],
)
def test_the_estimated_error_covers_the_distance_to_a_much_finer_grid(changes):
    model = pipeline(PAPER, "solve", overrides=QUICK | changes).model
    refined = model.refined(Progress())
    fine = Solver(model.problem, 1e-4).on(Resolution(192, 9, 33, 24, 5), [(1, refined.pair)])
    assert (np.abs(refined.figures - fine.figures) <= refined.errors).all()
    assert (refined.errors < 0.005 * refined.figures[0]).all()


def test_a_tolerance_that_is_missed_is_reported(monkeypatch):
    monkeypatch.setattr("storagectl.models.balancing.refinement._MOST_WORK", 1)
    result = run_stages(PAPER, "solve", overrides=QUICK | {"solver.tolerance": 1e-5})
    assert not result.figures["solver"]["within_tolerance"]
    assert "solver.tolerance" in result.warnings[0]


@pytest.mark.parametrize("delay", [0, 1])
def test_long_run_averages_add_up_and_the_policy_follows_the_wind(delay):
    result = run_stages(PAPER, "solve", overrides=QUICK | {"balancing.delay_periods": delay})
    averages, policy = result.figures["long_run"], result.tables["policy"]
    assert averages["income_per_year"] == pytest.approx(result.figures["value_per_year"], rel=1e-3)
    assert averages["generation_mwh_per_year"] == pytest.approx(8760 * 0.29489, rel=1e-3)
    bare = averages["no_storage"]
    assert bare["income_per_year"] + bare["penalties_per_year"] == pytest.approx(89_645, rel=1e-3)
    assert ("committed_mw" in policy) == bool(delay)
    assert policy.query("wind_speed_ms < 3")["commitment_mw"].mean() < 0.15
    assert policy.query("15 < wind_speed_ms < 18")["commitment_mw"].mean() > 0.8


@pytest.mark.parametrize("taper", [3.0, math.inf])
@pytest.mark.parametrize(("level", "surplus"), [(0.7, 0.6), (0.1, 0.2), (0.3, -0.3), (0.98, 1.0)])
def test_a_step_of_the_store_equals_many_small_ones(taper, level, surplus):
    store, now = Store(1.0, 0.4, 0.5, 0.9, 0.8, taper, taper), level
    for _ in range(20_000):
        room = 1 - now if surplus > 0 else now
        rate = min(0.9 * surplus, 0.4) if surplus > 0 else min(-surplus / 0.8, 0.5)
        now += math.copysign(min(rate, min(taper, 20_000) * room) / 20_000, surplus)
    drawn = (now - level) * (1 / 0.9 if surplus > 0 else 0.8)
    assert respond(store, level, surplus, 1.0) == pytest.approx(
        (now - level, surplus - drawn), abs=1e-4
    )


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("horizon.step", "7h", "must divide a day"),
        ("price.mean", -5, "price.mean"),
        ("generation.turbine.count", 0, "must be a farm"),
        ("balancing.commitment_levels", [0.5, 0.2], "a rising list"),
        ("balancing.delay_periods", 2, "delay_periods"),
        ("storage.wear_cost_per_mwh", 1, "wear_cost_per_mwh"),
    ],
)
def test_what_the_model_cannot_do_is_refused(key, value, words):
    with pytest.raises(InputError, match=words):
        solve(PAPER, {key: value})
