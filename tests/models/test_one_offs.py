"""A starting charge, salvage and disposal count once in a total, and never in a yearly figure."""

import pytest

from tests.support import CONFIGS, pipeline, run_stages, slow
from tests.verdicts import FLAT

YEARLY = "storage_value_per_year"
DAYS = {"backtest.end": "2022-01-04"}
BATTERY = {
    "model": "ageing",
    "horizon": {"start": "2024-01-01", "periods": 24},
    "storage": {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.81},
    "price": FLAT,
}
SAMPLES = {
    "ageing": {"horizon.end": "2022-03-01"},
    "balancing": {"solver.tolerance": 0.05, "balancing.commitment_levels": 3},
    "commitment": {"policies": ["closed_form"]},
    "reserve": {"policies": ["fixed_reserve"], "reserve.curve_points": 0},
}


@pytest.mark.parametrize(
    ("changes", "once"),
    [
        ({"storage.initial_mwh": 2}, 2 * 0.9 * 50),
        ({"battery.salvage_per_kwh": 20}, 40_000),
        ({"battery.disposal_cost_per_kwh": 3}, -6_000),
    ],
)
def test_at_a_constant_price_a_battery_that_ages_earns_nothing_a_year(changes, once):
    result = run_stages(BATTERY, "solve", overrides=changes)
    figures = [result.figures[key] for key in ("storage_value", "one_off_value", YEARLY)]
    assert figures == pytest.approx([once, once, 0], abs=1e-6)
    assert f"includes {once:,.0f} from how the store starts and ends" in str(result.panels)
    assert pipeline(BATTERY, overrides=changes).model.foresight_per_year(False) == pytest.approx(0)


@pytest.mark.slow
def test_salvage_changes_no_yearly_figure_of_an_ageing_backtest():
    changes = DAYS | {"horizon.end": "2022-02-01", "solver.levels": 11}
    plain, salvaged = (
        run_stages(CONFIGS / "ageing-sample.yaml", "backtest", overrides=changes | more).figures
        for more in ({}, {"battery.salvage_per_kwh": 50})
    )
    before, after = (each["backtest"]["policies"]["optimal"] for each in (plain, salvaged))
    assert after["storage_value"] != before["storage_value"]
    assert after[YEARLY] == pytest.approx(before[YEARLY])


@pytest.mark.parametrize("name", [slow("ageing"), slow("balancing"), "commitment", "reserve"])
def test_a_starting_charge_changes_totals_and_no_yearly_figure(name):
    spec, changes = CONFIGS / f"{name}-sample.yaml", SAMPLES[name] | DAYS
    full = {"storage.initial_mwh": pipeline(spec, overrides=changes).spec.store.energy_mwh}
    empty, charged = (
        run_stages(spec, "solve", "backtest", overrides=changes | start).figures
        for start in ({}, full)
    )
    lead = charged["headline_policy"]
    pairs = [[each["backtest"]["policies"][lead] for each in (empty, charged)], [empty, charged]]
    assert pairs[0][1]["one_off_value"] > 0
    for before, after in pairs:
        assert after[YEARLY] == pytest.approx(before[YEARLY])
        gain = after["storage_value"] - before["storage_value"]
        assert after.get("one_off_value", 0) == pytest.approx(gain)
    best = [each["backtest"]["foresight"][YEARLY] for each in (empty, charged)]
    assert best[1] == pytest.approx(best[0])


def test_no_simulated_spell_of_a_reserve_scales_up_the_starting_charge():
    changes = {"horizon.periods": 48, "simulation.paths": 20, "policies": ["fixed_reserve"]}
    changes |= {"reserve.curve_points": 0, "reserve.offset_mw": -500}
    empty, charged = (
        run_stages(CONFIGS / "reserve.yaml", "solve", "simulate", overrides=changes | start)
        for start in ({"storage.initial_mwh": 0}, {})
    )
    gains = charged.tables["simulation"]["value"] - empty.tables["simulation"]["value"]
    assert 0 < charged.figures["one_off_value"] <= 50_000
    assert list(gains) == pytest.approx([charged.figures["one_off_value"]] * 20)


@pytest.mark.slow
def test_interest_on_a_balancing_stores_charge_is_warned_of_where_it_matters():
    for factor, said in (0.999999, False), (0.99, True):
        changes = SAMPLES["balancing"] | {"discount_rate": None, "discount_factor": factor}
        warnings = run_stages(CONFIGS / "balancing.yaml", "solve", overrides=changes).warnings
        assert ("interest on that charge" in str(warnings)) == said
