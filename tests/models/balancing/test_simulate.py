"""Monte Carlo of the continuous processes, under the PDE's policy, against the PDE."""

import pytest

from storagectl.jit import threads
from storagectl.models.balancing.averages import daily_averages
from storagectl.models.balancing.policy import optimal_policy
from storagectl.models.balancing.refinement import Solver
from storagectl.models.balancing.scheme import Resolution
from storagectl.models.balancing.simulation import simulate
from storagectl.progress import unwatched
from tests.models.balancing.cases import PAPER, QUICK, SAMPLE, process
from tests.support import pipeline, run_stages, slow

TERMS = {"simulation.paths": 60, "balancing.commitment_levels": 6, "solver.tolerance": 0.003}


def assert_agreement(spec, overrides):
    result = run_stages(spec, "solve", "simulate", overrides=TERMS | overrides)
    found, paths = result.figures, result.tables["simulation"]
    simulated, added = found["simulation"], found["simulation"]["storage_value"]
    assert abs(simulated["mean"] - found["value"]) < 3.5 * simulated["standard_error"]
    assert abs(added["mean"] - found["storage_value"]) < 3.5 * added["standard_error"]
    assert added["standard_error"] < 0.01 * found["storage_value"]
    for key in "penalties_per_year", "over_delivery_mwh_per_year", "under_delivery_mwh_per_year":
        assert paths[key].mean() == pytest.approx(found["long_run"][key], rel=0.06)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"balancing.delay_periods": 1, "discount_rate": 1},
        slow(
            {
                "horizon.step": "4h",
                "storage.taper_per_hour": None,
                "storage.round_trip_efficiency": 1,
            }
        ),
        slow(process("generation", 12, 0.1, 2, 0.5, 0.5) | process("price", 50, 0.5, 14, 1, 1)),
        slow({"generation.volatility": 0.05, "generation.turbine.power_curve": "ge-1.5-77"}),
    ],
)
def test_given_parameters(changes):
    assert_agreement(PAPER, changes)


@pytest.mark.slow
def test_parameters_fitted_to_the_sample():
    assert_agreement(SAMPLE, {})


@pytest.mark.parametrize("column", ["wind_speed_ms", "wind_mw"])
@pytest.mark.slow
def test_parameters_fitted_to_a_real_turbine(outside_data, column):
    data = {"file": str(outside_data / "series" / "turbine.csv.gz"), "column": column}
    changes = process("generation", *[None] * 5)
    assert_agreement(PAPER, changes | {"generation.data": data, "generation.capacity_mw": 3.6})


def test_time_full_and_empty_on_a_fine_grid():
    model = pipeline(PAPER, "solve").model
    solution = Solver(model.problem, 1e-3).on(Resolution(64, 3, 65, 6, 11)).stored
    averages, policy = daily_averages(solution).mean(), optimal_policy(solution)
    paths = simulate(model.problem, (policy, policy), 10, 365, 12, 0, unwatched).mean()
    for key in "full_share", "empty_share":
        assert paths[key] == pytest.approx(averages[key], abs=0.005)


def test_threads_do_not_change_the_paths():
    changes, tables = (
        QUICK | {"balancing.delay_periods": 1, "simulation.paths": 8, "horizon.periods": 48},
        [],
    )
    for count in 1, 2:
        with threads(count):
            tables.append(run_stages(PAPER, "simulate", overrides=changes).tables["simulation"])
    assert tables[0].to_dict() == tables[1].to_dict()
