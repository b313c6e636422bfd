import pytest

from tests.models.merchant.cases import gridded_spec
from tests.support import CONFIGS, run_stages, seeds


def simulate(spec, overrides=()):
    return run_stages(spec, "solve", "simulate", overrides=overrides)


def agrees(figures):
    simulation = figures["simulation"]
    return abs(simulation["mean"] - figures["value"]) <= 4 * simulation["standard_error"] + 1e-7


@pytest.mark.parametrize("seed", seeds(15, 40))
def test_agrees_with_the_solve(seed):
    # Self-discharge would take paths off the grid, where the solve only interpolates.
    changes = {"storage.self_discharge_per_hour": 0, "simulation.paths": 4000}
    assert agrees(simulate(gridded_spec(seed), changes).figures)


@pytest.mark.parametrize("observed", ["all", "jump", "none"])
def test_agrees_with_the_solve_on_the_thesis_processes(observed):
    changes = {
        "horizon.periods": 72,
        "price.observed": observed,
        "storage.self_discharge_per_hour": 0.002,
        "simulation.paths": 6000,
    }
    figures = simulate(CONFIGS / "thesis-wind-storage.yaml", changes).figures
    added = figures["simulation"]["storage_value"]
    assert agrees(figures)
    assert abs(added["mean"] - figures["storage_value"]) < 4 * added["standard_error"]


def test_energies_of_a_case_worked_by_hand():
    spec = {
        "horizon": {"start": "2024-01-01", "periods": 3},
        "storage": {"energy_mwh": 8, "charge_efficiency": 0.8, "discharge_efficiency": 1},
        "grid": {"export_mw": 10, "import_mw": 5, "efficiency": 0.8},
        "price": {"process": "path", "values": [-5, 20, 50]},
        "generation": {"process": "path", "values": [9, 13, 2]},
    }
    figures = simulate(spec).figures["simulation"]
    # It is paid to take 5 MWh, fills up on wind that is otherwise lost, and sells twice.
    expected = {"bought_mwh": 5, "sold_mwh": 16, "curtailed_mwh": 6, "cycles": 1, "mean": 585}
    assert {key: figures[key] for key in expected} == pytest.approx(expected)


def test_the_seed_decides_the_paths():
    means = [
        simulate(CONFIGS / "explicit-chain.yaml", {"seed": seed}).figures["simulation"]["mean"]
        for seed in (1, 1, 2)
    ]
    assert means[0] == means[1] != means[2]
