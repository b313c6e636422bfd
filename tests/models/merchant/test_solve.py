import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storagectl import jit
from storagectl.models.merchant.solver import value_function as plan
from tests.models.merchant.cases import THESIS, awkward_plant, gridded_spec, known, random_chain
from tests.models.merchant.oracles import exhaustive_value, milp_value
from tests.support import run_stages, seeds, solve

any_seed = st.integers(0, 10**6)


@pytest.mark.parametrize("seed", seeds(60, 150))
def test_equals_exhaustive_search(seed):
    spec = gridded_spec(seed)
    assert solve(spec)["value"] == pytest.approx(exhaustive_value(spec), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", seeds(15, 40))
def test_equals_exhaustive_search_with_kinks_between_levels(seed):
    spec = gridded_spec(seed)
    spec["storage"] |= {"energy_mwh": 12, "initial_mwh": 4, "final": "free"}
    spec["solver"]["levels"] = 4
    expected = exhaustive_value(spec, subdivide=4)
    assert solve(spec)["value"] == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", seeds(15, 60))
def test_merging_jumps_changes_nothing(seed):
    spec = gridded_spec(seed)
    sizes = np.random.default_rng(seed).normal(0, 150, 9).tolist()
    process = {
        "process": "mean_reverting",
        "observed": spec["price"]["observed"],
        "persistence": 0.5,
        "noise_std": 15 * math.sqrt(3),
        "seasonality": {"level": 10},
        "jumps": {"probability": 0.45, "sizes": sizes, "weights": [1] * 9},
        "lattice": {"states": 2},
    }
    chain = {"values": [-20, 40], "transition": [[0.75, 0.25], [0.25, 0.75]], "initial": [0.5, 0.5]}
    jumps = [(0, 0.55), *((size, 0.05) for size in sizes)]
    expected = exhaustive_value(spec | {"price": spec["price"] | chain}, jumps)
    assert solve(spec | {"price": process})["value"] == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", seeds(6, 20))
def test_a_known_path_on_the_default_grid_is_near_the_milp(seed):
    random = np.random.default_rng(seed)
    spec, prices, winds = (
        awkward_plant(random),
        random.normal(20, 50, 36),
        random.uniform(0, 30, 36),
    )
    spec |= {
        "horizon": {"start": "2024-01-01", "periods": 36},
        "price": {"process": "path", "values": prices},
        "generation": {"process": "path", "values": winds},
    }
    assert solve(spec)["value"] == pytest.approx(milp_value(spec, prices, winds), rel=2e-4)


def test_the_thesis_instance():
    figures = solve(THESIS)
    assert figures["value"] == pytest.approx(5_096_847, rel=1e-4)
    assert figures["no_storage_value"] == pytest.approx(4_031_281, abs=1)


def test_31_levels_are_within_three_hundredths_of_a_percent_of_301():
    assert solve(THESIS, {"solver.levels": 31})["value"] == pytest.approx(5_096_847, rel=3e-4)


def test_example_2_1_of_the_thesis():
    spec = known([0.25, 0.3, 3, 0.5], energy_mwh=1, charge_efficiency=1)
    spec["grid"] = {"export_mw": 0.3, "import_mw": 0.3, "efficiency": 0.8}
    spec["generation"] = {"process": "path", "values": [0.1, 0.2, 0.1, 0.2]}
    assert solve(spec)["value"] == pytest.approx(0.76875)


@pytest.mark.parametrize(
    ("prices", "storage", "value"),
    [
        ([10, 100], {}, 5 * 100 - 12.5 * 10),
        ([10, 100], {"power_mw": 5}, 2 * 100 - 5 * 10),
        ([10, 100], {"power_mw": 5, "power_measured_at": "store"}, 2.5 * 100 - 6.25 * 10),
        ([10, 100], {"duration_h": 2}, 2 * 100 - 5 * 10),
        ([10, 100], {"minimum_mwh": 6}, 2 * 100 - 5 * 10),
        ([10, 100], {"wear_cost_per_mwh": 20}, 5 * 80 - 12.5 * 10),
        ([10, 100], {"self_discharge_per_hour": 0.2}, 4 * 100 - 12.5 * 10),
        ([10, 100], {"final": 70}, 10 * 70 - 12.5 * 10),
        ([100, 10], {"initial_mwh": 4}, 2 * 100),
        ([100, 10], {"initial_mwh": 4, "final": "initial"}, 2 * 100 - 5 * 10),
        # Paying to empty makes room to be paid more for filling.
        ([-10, -10, -10], {}, 12.5 * 10 - 5 * 10 + 12.5 * 10),
        ([10, 100], {"energy_mwh": 0}, 0),
        ([10, 100], {"power_mw": 0}, 0),
    ],
)
def test_cases_worked_by_hand(prices, storage, value):
    assert solve(known(prices, **storage))["value"] == pytest.approx(value)


@pytest.mark.parametrize(("step", "hours"), [("5min", 1 / 12), ("8h", 8)])
def test_power_and_self_discharge_scale_with_the_step(step, hours):
    spec = known([10, 100], step, power_mw=1, self_discharge_per_hour=0.01)
    assert solve(spec)["value"] == pytest.approx(hours * (0.4 * 0.99**hours * 100 - 10))


def test_the_first_period_is_not_discounted_and_yearly_value_is_not_either():
    spec = known([10, 100] * 2) | {"discount_factor": 0.9}
    figures = solve(spec)
    assert figures["value"] == pytest.approx((450 - 125) * (1 + 0.81))
    assert figures["storage_value_per_year"] == pytest.approx(325 / 1.9 * 8760)


@given(any_seed)
def test_a_store_that_cannot_move_adds_nothing(seed):
    spec = gridded_spec(seed)
    spec["storage"] |= {"charge_mw": 0, "discharge_mw": 0, "final": "free"}
    assert solve(spec)["storage_value"] == pytest.approx(0, abs=1e-8)


@given(any_seed)
def test_more_capacity_never_lowers_the_optimum(seed):
    spec = gridded_spec(seed)
    spec["storage"]["self_discharge_per_hour"] = 0
    size = spec["storage"]["energy_mwh"] + 5
    larger = {"storage.energy_mwh": size, "solver.levels": size + 1}
    assert solve(spec, larger)["value"] >= solve(spec)["value"] - 1e-8


@given(any_seed)
def test_knowing_more_never_lowers_the_optimum(seed):
    informed, blind = (solve(gridded_spec(seed), {"price.observed": o}) for o in ("all", "none"))
    assert informed["value"] >= blind["value"] - 1e-8


@given(any_seed)
@pytest.mark.slow
def test_a_change_of_units_changes_nothing(seed):
    random = np.random.default_rng(seed)
    spec = awkward_plant(random) | {
        "horizon": {"start": "2024-01-01", "periods": 8},
        "price": random_chain(random, random.normal(20, 50, 3)),
    }
    in_kilowatts = {
        f"{section}.{key}": 1000 * value
        for section in ("storage", "grid")
        for key, value in spec[section].items()
        if key.endswith(("_mw", "_mwh")) and "_per_" not in key
    }
    assert solve(spec, in_kilowatts)["value"] == pytest.approx(
        1000 * solve(spec)["value"], rel=1e-7
    )


def test_threads_and_block_lengths_change_no_digit(monkeypatch):
    def outcome():
        short = {"horizon.periods": 60, "simulation.paths": 200}
        result = run_stages(THESIS, "solve", "simulate", overrides=short)
        return result.figures["value"], result.tables["simulation"]["value"].to_numpy()

    value, paths = outcome()
    with jit.threads(1):
        alone = outcome()
    assert alone[0] == value
    assert np.array_equal(alone[1], paths)
    monkeypatch.setattr(plan, "_BLOCK_BYTES", 1)
    assert outcome()[0] == value


def test_a_grid_coarser_than_a_step_is_flagged():
    result = run_stages(known([10, 100], power_mw=1) | {"solver": {"levels": 3}}, "solve")
    assert "solver.levels" in result.warnings[0]


def test_the_policy_table_charges_when_cheap_and_discharges_when_dear():
    table = run_stages(known([10, 100]), "solve").tables["policy"].set_index(["price", "level_mwh"])
    assert table.loc[(10, 2), ["charge_mw", "discharge_mw"]].tolist() == pytest.approx([10, 0])
    assert table.loc[(100, 2), ["charge_mw", "discharge_mw"]].tolist() == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("initial", "discount", "most"), [(10, 0.9, 1e-9), (3.1371, 1, 10 / 2000 * 0.5 * 50)]
)
def test_a_store_that_cannot_refill_keeps_its_initial_level(initial, discount, most):
    spec = known([50] * 300, initial_mwh=initial, final="initial", power_mw=5)
    spec |= {"discount_factor": discount, "grid": {"import_mw": 0}}
    assert -1e-9 <= solve(spec)["value"] <= most
