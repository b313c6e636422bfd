"""A battery's value over its life, exactly and by the fast setting."""

import numpy as np
import pytest

import storagectl
from storagectl.errors import InputError
from storagectl.models.ageing.battery import build_battery
from storagectl.processes.case import build_case
from storagectl.progress import Progress
from storagectl.spec.load import load_spec
from storagectl.studies.cases import figures_pipeline
from tests.models.ageing.cases import CASES, PHYSICAL, SAMPLE, SHEET, SHORT, THESIS
from tests.support import pipeline, run_stages, slow, solve


def value(overrides, spec=THESIS):
    """Without the pass forwards."""
    case = build_case(load_spec(spec, overrides).spec)
    return (
        figures_pipeline(case, case.spec, ("solve",), False)
        .run("solve", Progress())
        .figures["value"]
    )


@pytest.mark.parametrize(
    ("chemistry", "changes", "expected"),
    [
        ("lead_acid", {}, 102_450),
        ("lithium_ion", {}, 316_815),
        ("aqueous_hybrid_ion", {}, 374_207),
        ("lithium_ion", PHYSICAL | {"battery.flat_below_rated_rate": False}, 687_152),
        ("lithium_ion", PHYSICAL, 644_048),
        ("aqueous_hybrid_ion", PHYSICAL, 362_438),
        ("lead_acid", PHYSICAL, 102_450),
    ],
)
@pytest.mark.parametrize(("fast", "within"), [slow(False, 2e-4), (True, 2e-3)])
def test_twenty_years_exactly_and_fast(chemistry, changes, expected, fast, within):
    changes = changes | {"battery.chemistry": chemistry, "solver.fast": fast}
    assert value(changes) == pytest.approx(expected, rel=within)


@pytest.mark.parametrize(
    ("chemistry", "losses", "overvaluations"),
    [
        ("lead_acid", (67.8, 5.6, 80.9), (98.3, 5.1, 182.2)),
        ("lithium_ion", (73.9, 0.3, 52.8), (145.2, -1.9, 130.5)),
        ("aqueous_hybrid_ion", (14.8, 21.6, 43.8), (37.4, 14.6, 85.4)),
    ],
)
@pytest.mark.parametrize("fast", [slow(False), True])
def test_the_three_cases(chemistry, losses, overvaluations, fast):
    """Percentages to one decimal, from a separate solver of the whole twenty years."""
    changes = {"battery.chemistry": chemistry, "policies": CASES, "solver.fast": fast}
    cases = list(solve(THESIS, changes)["policies"].values())[1:]
    found = [100 * case[key] for key in ("loss", "overvaluation") for case in cases]
    for ours, expected in zip(found, losses + overvaluations, strict=True):
        # The fast setting's error grows with the figure, to nearly a point.
        within = min(max(0.025 * abs(expected), 0.1), 1) if fast else 0.1
        assert ours == pytest.approx(expected, abs=within)


def test_a_physical_lithium_cell_lasts_7200_cycles_and_forgives_ignoring_wear():
    changes = PHYSICAL | {
        "battery.chemistry": "lithium_ion",
        "battery.flat_below_rated_rate": False,
    }
    battery = build_battery(load_spec(THESIS, changes).spec)
    assert (7200 * battery.damage(np.array(-1.0))) ** 0.55 == pytest.approx(0.2, rel=0.005)
    figures = solve(THESIS, changes | {"policies": CASES[:2], "solver.fast": True})
    assert figures["policies"]["ignore_wear"]["loss"] == pytest.approx(0.007, abs=0.002)


@pytest.mark.parametrize("observed", ["all", "jump", "none"])
@pytest.mark.parametrize("power", [{}, {"power_mw": 1.37}, {"charge_mw": 0.1, "discharge_mw": 3}])
def test_without_wear_it_is_the_merchant_model(observed, power):
    storage = {"energy_mwh": 4, "charge_efficiency": 0.8, "discharge_efficiency": 0.95} | power
    storage |= {"self_discharge_per_hour": 0.01}
    changes = {
        "horizon.periods": 100,
        "battery": None,
        "storage": storage,
        "price.observed": observed,
    }
    merchant = solve(THESIS, changes | {"model": "merchant"})["value"]
    assert value(changes) == pytest.approx(merchant, rel=1e-10)


def test_the_plan_its_flows_and_simulation_agree():
    changes = SHORT | {"policies": CASES, "simulation.paths": 1500}
    model = pipeline(THESIS, "solve", overrides=changes).model
    (plan,) = model.value_functions("optimal", Progress())
    assert plan.evaluate(model.grid)[0] == pytest.approx(plan.value, rel=1e-7)
    figures = run_stages(THESIS, "solve", "simulate", overrides=changes).figures
    for name, simulated in figures["simulation"]["policies"].items():
        own = figures["policies"][name]
        assert abs(simulated["mean"] - own["value"]) < 4 * simulated["standard_error"]
        assert simulated["sold_mwh"] == pytest.approx(own["sold_mwh"], rel=0.03)
        assert simulated["final_capacity"] == pytest.approx(own["final_capacity"], abs=0.04)
        assert own["value"] <= figures["value"]


@pytest.mark.parametrize("hours", [8760 + 744, slow(3 * 8760)])
def test_the_years_add_up_and_the_cost_of_wear_steers_a_merchant_alike(hours):
    changes = {"horizon.periods": hours, "discount_factor": None}
    changes["storage"] = {"energy_mwh": 1, "duration_h": 2, "round_trip_efficiency": 0.8}
    sheet = {"chemistry": None, "conventions": "physical", "cycle_life": 5000, "retire_at": 0.95}
    result = run_stages(
        THESIS, "solve", overrides=changes | {"battery": sheet | {"salvage_per_kwh": 6000}}
    )
    years, figures = result.tables["by_year"], result.figures
    left = 1 - years["sold_mwh"].cumsum() / 0.8**0.5 * 0.05 / 5000
    assert years["capacity"].tolist() == pytest.approx(left.tolist(), abs=1e-6)
    assert years["cash"].sum() + 6e6 * left.iloc[-1] == pytest.approx(figures["value"], rel=1e-6)
    # Salvage alone makes a MWh sold cost 6e6 * 0.05 / 5000 / sqrt(0.8), and lost trade adds to it.
    assert 67.08 < figures["wear_cost_per_mwh"] < 75
    changes |= {"model": "merchant", "battery": None, "policies": ["ignore_negative_prices"]}
    changes |= {"storage.wear_cost_per_mwh": figures["wear_cost_per_mwh"]}
    sold = solve(THESIS, changes | {"analysis.price_band_width": 1000, "policies": ["optimal"]})
    assert sold["policies"]["optimal"]["sold_mwh"] == pytest.approx(
        years["sold_mwh"].sum(), rel=0.02
    )


@pytest.mark.parametrize("chemistry", ["lead_acid", "lithium_ion", "aqueous_hybrid_ion"])
def test_efficiency_stays_below_one_and_a_finer_grid_gains_little(chemistry):
    changes = {"battery.chemistry": chemistry, "horizon.periods": 500}
    moves = -np.geomspace(1e-9, 1, 200)
    for conventions in "thesis", "physical":
        battery = build_battery(
            load_spec(THESIS, changes | {"battery.conventions": conventions}).spec
        )
        assert (battery.sold(moves) <= -moves).all()
    assert np.ptp((battery.sold(moves) / moves)[moves > -0.05]) < 1e-12
    coarse, fine = (value(changes | PHYSICAL | {"solver.levels": levels}) for levels in (21, 81))
    assert fine == pytest.approx(coarse, rel=0.01)


def test_it_sweeps_on_the_fast_setting(tmp_path):
    changes = {"solver.fast": True, "horizon.periods": 3 * 8760} | PHYSICAL
    axes = {"sweep": {"axes": {"storage.energy_mwh": [0, 1, 5]}}}
    values = storagectl.sweep(THESIS, changes | axes, runs_dir=tmp_path).table("sweep")["value"]
    assert values[1] > 0
    assert values.tolist() == pytest.approx([0, values[1], 5 * values[1]])


@pytest.mark.slow
def test_it_sizes_on_the_fast_setting(tmp_path):
    changes = {"solver.fast": True, "horizon.periods": 3 * 8760} | PHYSICAL
    changes["battery.chemistry"] = "lithium_ion"
    changes["sizing"] = {"energy_mwh": {"max": 10}, "power_mw": {"max": 2}, "cost_per_kwh": 60}
    changes["sizing"] |= {"cost_per_kw": 5, "lifetime_years": 3, "cost_of_capital": 0.01}
    best = storagectl.size(THESIS, changes, runs_dir=tmp_path).summary["sizing"]
    assert best["power_mw"] == pytest.approx(2)
    assert 2 <= best["energy_mwh"] < 10


def test_the_fast_setting_warns_of_prices_with_strong_seasons():
    changes = {"horizon.end": "2025-01-01", "price.states": 6, "solver.levels": 11}
    result = run_stages(SAMPLE, "solve", overrides=changes | {"solver.fast": True})
    assert "solver.fast may be off by more than 0.2%" in result.warnings[-1]
    assert not run_stages(THESIS, "solve", overrides={"solver.fast": True}).warnings


def test_a_battery_that_sells_nothing_has_no_cost_of_wear():
    figures = solve(THESIS, {"horizon.periods": 48, "storage.power_mw": 0})
    assert figures["wear_cost_per_mwh"] is figures["first_year_wear_cost_per_mwh"] is None


TABLE = {"c_rates": [0.1, 0.5], "values": [0.95, 0.9]}


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"battery.efficiency": TABLE, "storage.round_trip_efficiency": 0.8}, "contradicts"),
        ({"battery.efficiency": TABLE, "storage.power_mw": 1}, "given only up to 0.5"),
        (
            {"battery.efficiency": TABLE, "storage.charge_mw": 1, "storage.discharge_mw": 0.2},
            "given only up to 0.5",
        ),
        ({"battery.efficiency": TABLE | {"values": [0.9, 0.1]}}, "would deliver less power"),
        ({"battery.efficiency": TABLE | {"values": [95, 90]}}, "at most 1"),
        ({"battery": SHEET, "battery.peukert.voltage.volts": [3, 4]}, "voltage sags"),
        ({"battery": SHEET | {"calendar_fade_per_year": 0.5}}, "retires the battery within a year"),
        ({"battery": SHEET | {"cycle_life": 2}}, "step of its capacity.*a lower power"),
        ({"battery.cycle_life": 2}, "step of its capacity.*fewer solver.levels"),
        ({"battery.chemistry": None}, "has no efficiency"),
        ({"solver.fast": True, "horizon.periods": 1000}, "needs 280 days or more"),
        (
            {
                "solver.fast": True,
                "horizon.periods": 7200,
                "price": {"process": "path", "values": [1] * 7200},
            },
            "these prices are certain",
        ),
    ],
)
def test_a_contradiction_or_an_unfit_fast_setting_is_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(THESIS, {"horizon.periods": 48} | changes)
