from typing import get_args

import numpy as np
import pandas as pd
import pytest

from storagectl.models.merchant.policies import POLICIES
from storagectl.models.merchant.spec import PolicyName
from tests.models.merchant.cases import FIRST_RUN, THESIS, gridded_spec, known, random_case, rows_of
from tests.support import CONFIGS, SAMPLE, run_stages, seeds, slow, solve

ALL = {"policies": list(POLICIES)}
PAPERS = CONFIGS / "papers"
FLAT_WIND = {"generation.seasonality.waves.0.amplitude": 0}


def values(spec, overrides):
    return {name: own["value"] for name, own in solve(spec, overrides)["policies"].items()}


def test_every_name_in_a_spec_is_a_policy():
    assert set(get_args(PolicyName)) == set(POLICIES)


@pytest.mark.parametrize("seed", seeds(20, 80))
def test_no_policy_beats_the_optimal_one_whose_flows_add_up_to_its_value(seed):
    result = run_stages(
        gridded_spec(seed), "solve", overrides=ALL | {"analysis.price_band_width": 20}
    )
    best = result.figures["value"]
    assert max(own["value"] for own in result.figures["policies"].values()) <= best + 1e-7
    if not isinstance(gridded_spec(seed)["storage"]["final"], float):
        cash = result.tables["price_bands"].query("policy == 'optimal'")["cash"].sum()
        assert cash == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", seeds(10, 40))
def test_three_thresholds_are_optimal_without_negative_prices(seed):
    spec = gridded_spec(seed)
    spec["price"]["values"] = np.abs(spec["price"]["values"])
    found = values(spec, ALL)
    assert found["triple_threshold"] == pytest.approx(found["optimal"], rel=1e-9, abs=1e-6)
    assert found["ignore_negative_prices"] == pytest.approx(found["optimal"], rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("seed", seeds(6, 30))
def test_every_policys_simulation_agrees_with_its_value(seed):
    changes = ALL | {"storage.self_discharge_per_hour": 0, "simulation.paths": 3000}
    figures = run_stages(gridded_spec(seed), "solve", "simulate", overrides=changes).figures
    for name, simulated in figures["simulation"]["policies"].items():
        error = abs(simulated["mean"] - figures["policies"][name]["value"])
        assert error <= 4.5 * simulated["standard_error"] + 1e-6, name


@pytest.mark.slow
def test_simulation_agrees_with_the_values_where_jumps_are_merged():
    changes = ALL | {"horizon.periods": 48, "solver.levels": 121, "simulation.paths": 8000}
    figures = run_stages(THESIS, "solve", "simulate", overrides=changes).figures
    for name, simulated in figures["simulation"]["policies"].items():
        exact, added = figures["policies"][name], simulated["storage_value"]
        assert abs(added["mean"] - exact["storage_value"]) < 4 * added["standard_error"], name
        if name != "optimal":
            assert simulated["sold_mwh"] == pytest.approx(exact["sold_mwh"], rel=0.015), name


def test_each_policy_on_a_path_worked_by_hand():
    spec = known([-10, 20, 30, 100], power_mw=5, charge_efficiency=1, discharge_efficiency=1)
    spec["generation"] = {"process": "path", "values": [2, 0, 0, 0]}
    assert values(spec, ALL) == pytest.approx(
        {
            "optimal": 50 - 100 + 150 + 500,
            "timetable": 50 - 100 + 150 + 500,
            "rolling_horizon": 50 - 100 + 150 + 500,
            "deterministic": 50 - 100 + 150 + 500,
            "daily_cycle": 50 - 100 + 150 + 500,
            # It stores its own 2 MWh rather than be paid for them too.
            "triple_threshold": 30 - 100 + 150 + 500,
            "ignore_negative_prices": 30 - 100 + 150 + 500,
            "two_period": 50 + 500,
            "dual_threshold_buying": 50 + 500,
            "dual_threshold": 200,
            "naive": 40,
            "price_extremes": 0,
        }
    )


def test_price_extremes_acts_only_at_the_ends_of_the_lattice():
    spec = known([0] * 4, charge_efficiency=1, discharge_efficiency=1)
    cycle = {"transition": np.roll(np.eye(4), 1, axis=1), "initial": [1, 0, 0, 0]}
    spec["price"] = {"process": "chain", "values": [10, 80, 20, 90]} | cycle
    assert values(spec, {"policies": ["price_extremes"]}) == {"price_extremes": 800}


def test_a_rolling_horizon_follows_the_expected_curve():
    """A stored MWh costs 11, and the expected price is 10. Only the choice of when to sell pays.

    It sells at 28 if that comes next, and otherwise waits: 0.1 * 28 + 0.9 * 10 is 11.8.
    """
    spec = known([0] * 3, charge_efficiency=0.5, discharge_efficiency=1)
    spike = {"transition": [[0, 0.9, 0.1]] * 3, "initial": [1, 0, 0]}
    spec["price"] = {"process": "chain", "values": [5.5, 8, 28]} | spike
    found = values(spec, {"policies": ["optimal", "rolling_horizon"]})
    assert found == pytest.approx({"optimal": 10 * (11.8 - 11), "rolling_horizon": 0})


@pytest.mark.parametrize(
    ("wind", "line", "expected", "triple_share"),
    [
        ({}, 120, [4_031_281, 4_780_807, 4_998_502, 5_096_847], 0.986),
        slow({}, 180, [4_914_977, 4_945_845, 5_435_459, 5_568_778], 0.987),
        slow(FLAT_WIND, 120, [3_093_591, 3_563_298, 3_905_110, 4_053_734], 0.987),
        slow(FLAT_WIND, 180, [3_623_611, 3_648_303, 4_129_966, 4_311_874], 0.987),
    ],
)
@pytest.mark.slow
def test_reference_values_of_the_thesis_instance(wind, line, expected, triple_share):
    changes = wind | {"grid": {"export_mw": line, "import_mw": line}, "analysis.breakdown": True}
    figures = solve(THESIS, changes | {"solver.levels": 121})
    found = {name: own["value"] for name, own in figures["policies"].items()}
    ours = [figures["no_storage_value"], found["naive"], found["dual_threshold"], found["optimal"]]
    assert ours == pytest.approx(expected, rel=1e-3)
    assert found["triple_threshold"] / found["optimal"] == pytest.approx(triple_share, abs=1e-3)
    parts = {key: part["value"] for key, part in figures["breakdown"].items()}
    assert parts["curtailment"] == pytest.approx(expected[1] - expected[0], abs=1e-3 * expected[0])
    assert sum(parts.values()) - parts["total"] == pytest.approx(figures["storage_value"])


def test_the_energy_value_of_a_case_worked_by_hand():
    spec = known([10, 10], charge_efficiency=0.8, discharge_efficiency=1)
    spec |= {"grid": {"export_mw": 10}, "generation": {"process": "path", "values": [30, 0]}}
    found = solve(spec, {"analysis.breakdown": True})["energy_value"]
    assert found["no_storage"] == pytest.approx(
        {"curtailed_mw": 10, "sold_mw": 5, "wind_sold_mw": 5}
    )
    assert found["storage"] == pytest.approx(
        {"curtailed_mw": 3.75, "sold_mw": 10, "wind_sold_mw": 10}
    )


def test_the_thresholds_of_example_2_1():
    first = run_stages(PAPERS / "zhou-example-2-1.yaml", "solve").tables["thresholds"].iloc[0]
    assert first.filter(like="_to_").tolist() == pytest.approx([0.2, 0.6, 0.8])


@pytest.mark.parametrize(
    ("example", "price", "lines", "actions", "bounds"),
    [
        ("3-1", -4, [(4, -4), (3, -2)], ["fill", "empty"], [0.5]),
        ("3-2", 4, [(8, 2), (7.6, 3), (7.1, 4)], ["empty", "hold", "fill"], [0.4, 0.5]),
    ],
)
def test_the_examples_of_chapter_3(example, price, lines, actions, bounds):
    tables = run_stages(PAPERS / f"zhou-example-{example}.yaml", "solve").tables
    level, value = tables["value_by_level"].to_numpy().T
    assert value == pytest.approx(np.max([start + slope * level for start, slope in lines], axis=0))
    regions = tables["regions"].query("price == @price and time == time.min()")
    assert regions["action"].tolist() == actions
    assert regions["to_mwh"].tolist() == pytest.approx([*bounds, 1], abs=0.0051)


@pytest.mark.parametrize(
    ("efficiency", "policy", "trinomial", "converged"),
    [
        (0.01, "optimal", 323_119, 323_868),
        (0.01, "ignore_negative_prices", 242_899, 236_916),
        slow(0.3, "optimal", 20_837, 23_631),
        slow(0.8, "optimal", 64_745, 65_415),
        (1, "optimal", 106_453, 106_250),
    ],
)
def test_reference_values_of_store_or_destroy(efficiency, policy, trinomial, converged):
    changes = {"storage.charge_efficiency": efficiency, "policies": [policy], "analysis": None}
    changes["solver.levels"] = 2
    assert solve(PAPERS / "zhou-disposal.yaml", changes)["value"] == pytest.approx(trinomial, abs=1)
    changes["price.lattice"] = {"method": "rouwenhorst", "states": 301}
    assert solve(PAPERS / "zhou-disposal.yaml", changes)["value"] == pytest.approx(
        converged, rel=1e-3
    )


def test_a_load_bank_of_one_megawatt():
    bank = {"charge_mw": 1, "discharge_mw": 0, "charge_efficiency": 1e-5}
    figures = solve(PAPERS / "zhou-disposal.yaml", {"storage": bank, "policies": ["optimal"]})
    assert figures["value"] == pytest.approx(3213, abs=1)


def test_two_day_solves_give_the_year_of_a_price_that_repeats_daily():
    wave = {"amplitude": 20, "period_steps": 24}
    price = {"process": "mean_reverting", "persistence": 0.3, "noise_std": 8}
    spec = known([0] * 8760, power_mw=5, discharge_efficiency=1)
    spec["price"] = price | {"seasonality": {"level": 50, "waves": [wave]}}
    figures = solve(spec, {"analysis.two_day_months": True, "horizon.start": "2023-01-01"})
    yearly = figures["two_day_months"]["storage_value_per_year"]
    assert yearly == pytest.approx(figures["storage_value"], rel=0.01)
    assert figures["two_day_months"]["difference"] == pytest.approx(
        yearly - figures["storage_value"]
    )


def test_two_day_solves_of_a_certain_daily_wave_worked_by_hand():
    """Each day it buys 12.5 MWh at 30 and sells 10 at 70, which earns 325."""
    price = {"process": "mean_reverting", "persistence": 0, "noise_std": 0}
    price["seasonality"] = {"level": 50, "waves": [{"amplitude": 20, "period_steps": 24}]}
    spec = known([0] * 48, discharge_efficiency=1) | {"price": price}
    figures = solve(spec, {"analysis.two_day_months": True, "horizon.start": "2023-01-01"})
    found = figures["two_day_months"]
    assert [found["storage_value_per_year"], found["difference"]] == pytest.approx(
        [365 * 325, 0], abs=1e-3
    )


@pytest.mark.parametrize("seed", range(8))
def test_in_a_backtest_every_policy_is_feasible_and_below_foresight(seed, tmp_path):
    spec, _, _ = random_case(seed, tmp_path)
    result = run_stages(spec, "backtest", overrides=ALL)
    figures, storage, grid = result.figures["backtest"], spec["storage"], spec["grid"]
    for name, own in figures["policies"].items():
        rows = rows_of(result, name)
        assert own["value"] <= figures["foresight"]["value"] + 1e-6, name
        sent = rows.eval("generation_mw - curtailed_mw - charge_mw + discharge_mw")
        assert np.allclose(rows["export_mw"], sent), name
        assert rows["export_mw"].between(-grid["import_mw"] - 1e-7, grid["export_mw"] + 1e-7).all()
        if storage["final"] == "initial":
            assert own["final_level_mwh"] == pytest.approx(storage["initial_mwh"]), name


def test_later_data_change_no_policys_earlier_action(tmp_path):
    data, actions = pd.read_csv(SAMPLE, nrows=24 * 40), []
    later = data["time"] >= "2021-02-02T13:00:00Z"
    for frame in (data, data.assign(price=data["price"].where(~later, -data["price"]))):
        frame.to_csv(file := tmp_path / "data.csv", index=False)
        changes = {"price.data.file": file, "calibration": None}
        changes["backtest"] = {"start": "2021-02-01", "end": "2021-02-04"}
        dispatch = run_stages(FIRST_RUN, "backtest", overrides=ALL | changes).tables["dispatch"]
        actions.append(dispatch.query("policy != 'foresight'"))
    early = actions[0]["time"] < "2021-02-02T13:00Z"
    assert actions[0][early].equals(actions[1][early])
    assert set(actions[0][early]["policy"]) == set(POLICIES)
    assert not actions[0]["charge_mw"].equals(actions[1]["charge_mw"])


@pytest.mark.parametrize("levels", [49, 120, None])
@pytest.mark.parametrize("prices", [[100, 10], [100, 90, 10, 70, 5]])
def test_no_policy_beats_the_optimal_one_at_returning_despite_self_discharge(prices, levels):
    spec = known(prices, power_mw=2, initial_mwh=5, final="initial", self_discharge_per_hour=0.01)
    found = values(spec, ALL | {"solver.levels": levels})
    assert max(found.values()) <= found["optimal"] + 1e-6


def test_naive_does_not_buy_its_way_back_to_the_initial_level():
    spec = known([100, 10, 100, 10], initial_mwh=10, final="initial")
    assert solve(spec, {"policies": ["naive"]})["policies"]["naive"]["bought_mwh"] == 0
