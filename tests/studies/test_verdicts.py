"""What `size` and `sweep` recommend, on cases that can be worked by hand."""

from itertools import product

import pytest

import storagectl
from storagectl.report.answer import findings
from storagectl.spec.studies import Sizing
from storagectl.studies.sizing.region import Region
from storagectl.studies.sizing.search import Search
from tests.support import slow
from tests.verdicts import (
    ANNUITY,
    COSTS,
    FLAT,
    JANUARY,
    fitted,
    fixed,
    on_path,
    slow_prices,
    warned,
)

DAY = {"start": "2024-01-01", "periods": 24}
OPEN = {"energy_mwh": {"max": 100}, "power_mw": {"max": 10}}
# The first two MWh earn 100 a day each, and the next six earn 5.
PEAKY = on_path([10] * 2 + [40] * 6 + [45] * 14 + [110] * 2, energy_mwh=2, power_mw=1)
PEAKY["sizing"] = COSTS | OPEN
UNRATED = {"storage.power_mw": None}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cost(energy_mwh, power_mw):
    return 100_000 * (energy_mwh + power_mw) / ANNUITY


@pytest.mark.parametrize(
    ("energy", "power", "duration"),
    list(product([fixed(10), {"min": 1, "max": 10}], [fixed(10), {"max": 10}], [None, fixed(1)])),
)
def test_the_search_ends_when_every_design_loses(energy, power, duration):
    asked = []

    def design_cost(design):
        asked.append(design)
        assert len(asked) < 100_000, "The search is going round in circles."
        return sum(design)

    terms = Sizing(**COSTS, energy_mwh=energy, power_mw=power, duration_h=duration)
    search = Search(Region.of(terms), lambda design: -design.energy_mwh, design_cost).run()
    least = 10 if duration and "min" in power else energy["min"]
    assert search.best().energy_mwh == pytest.approx(least)


def test_a_fixed_size_that_loses_money_is_valued():
    storage = {"energy_mwh": 10, "power_mw": 10, "round_trip_efficiency": 0.9, "initial_mwh": 5}
    storage |= {"self_discharge_per_hour": 0.01, "final": "initial"}
    sizing = COSTS | {"energy_mwh": fixed(10), "power_mw": fixed(10)}
    spec = {"horizon": DAY, "storage": storage, "price": FLAT, "sizing": sizing}
    found = storagectl.size(spec).summary["sizing"]
    assert (found["energy_mwh"], found["power_mw"]) == (10, 10)
    assert found["storage_value_per_year"] == pytest.approx(-10_590, abs=1)


@pytest.mark.parametrize(
    "once",
    [
        slow({"storage.initial_mwh": 1}),
        slow({"storage.final": 200}),
        {"model": "ageing", "storage.initial_mwh": 1, "battery.salvage_per_kwh": 20},
    ],
    ids=["starting charge", "salvage", "ageing"],
)
def test_what_happens_once_builds_nothing_at_a_constant_price(once):
    storage = {"energy_mwh": 1, "power_mw": 1, "round_trip_efficiency": 0.9}
    sizing = COSTS | OPEN | {"duration_h": {"min": 1, "max": 10}}
    spec = {"horizon": DAY, "storage": storage, "price": FLAT, "sizing": sizing}
    summary = storagectl.size(spec, once).summary
    assert summary["sizing"]["energy_mwh"] == summary["sizing"]["foresight"]["energy_mwh"] == 0
    assert summary["sizing"]["finance"]["storage_value_per_year"] == pytest.approx(0, abs=1e-6)
    assert warned(summary, "sizing.lifetime_years") == ("model" in once)
    swept = storagectl.sweep(spec, once | {"sweep.axes.storage.energy_mwh": [1, 5]}).summary
    assert swept["sweep"]["best"]["per_year"] == pytest.approx(-cost(1, 1))


def test_unequal_powers_keep_their_ratio_and_are_both_named():
    spec = on_path([10, 50, 50, 50, 50, 110], energy_mwh=4, charge_mw=1, discharge_mw=4)
    run = storagectl.size(spec, {"sizing": COSTS | {"energy_mwh": fixed(4), "power_mw": fixed(4)}})
    found = run.summary["sizing"]
    assert found["storage_value_per_year"] == pytest.approx((100 + 3 * 60) * 4 * 365)
    assert (found["charge_mw"], found["discharge_mw"]) == (1, 4)
    for text in findings(run.summary)[0], str(run.panels[0].notes):
        assert "4 MWh and 1 MW in, 4 MW out" in text


def test_finance_from_one_day_says_so_and_what_it_leaves_out():
    spec = on_path([10, 510], "12h", energy_mwh=1, power_mw=1)
    run = storagectl.size(spec, {"sizing": COSTS | {"energy_mwh": fixed(10), "power_mw": fixed(1)}})
    finance = run.summary["sizing"]["finance"]
    assert finance["npv"] == pytest.approx(5000 * 365 * ANNUITY - 1_100_000)
    assert warned(run.summary, "The horizon covers 1 day, which is short of a year")
    page = (run.path / "report.html").read_text()
    assert "(1,800 per kW and year), scaled up from 1 day" in page
    for omission in "future prices", "fade", "replacement", "tax":
        assert omission in page
        assert omission in finance["leaves_out"]


def test_a_size_that_rests_on_a_false_model_stands_beside_what_it_earned():
    sizing = COSTS | {"energy_mwh": fixed(2), "power_mw": fixed(1)}
    spec = fitted("independent", slow_prices()) | {"sizing": sizing}
    spec |= {"calibration": JANUARY, "backtest": {"start": "2024-01-10", "end": "2024-02-01"}}
    run, plain = storagectl.size(spec), storagectl.run(spec).summary
    found = run.summary["sizing"]
    earned = {
        "backtest": plain["backtest"]["policies"]["optimal"]["storage_value_per_year"],
        "replay": plain["self_check"]["replay_per_year"],
    }
    for key, yearly in earned.items():
        assert found[key]["net_value_per_year"] == pytest.approx(yearly - cost(2, 1))
        assert found[key]["net_value_per_year"] < 0 < found["net_value_per_year"]
        assert warned(run.summary, f"it nets {yearly - cost(2, 1):,.0f} a year")
    assert all(warned(each, "more than perfect foresight") for each in (plain, run.summary))
    assert "In the backtest it earned" in findings(run.summary)[2]


def test_a_backtest_that_agrees_draws_no_warning_and_one_without_data_stops_nothing():
    spec = PEAKY | {"sizing": COSTS | {"energy_mwh": fixed(2), "power_mw": fixed(1)}}
    agreed = storagectl.size(spec, {"backtest": {"start": "2024-01-01", "end": "2024-01-02"}})
    assert agreed.summary["sizing"]["backtest"]["storage_value_per_year"] == pytest.approx(73_000)
    assert not warned(agreed.summary, "At that rate")
    lacking = storagectl.size(spec, {"backtest": {"start": "2030-01-01", "end": "2030-01-02"}})
    assert warned(lacking.summary, "could not be backtested")


@pytest.mark.parametrize(
    ("changes", "axis", "sizes"),
    [
        ({}, {"storage.energy_mwh": [1, 2, 8]}, [(1, 1), (2, 1), (8, 1)]),
        ({}, {"storage.power_mw": [0.5, 1, 4]}, [(2, 0.5), (2, 1), (2, 4)]),
        (UNRATED, {"storage.duration_h": [4, 2, 0.5]}, [(2, 0.5), (2, 1), (2, 4)]),
        (
            UNRATED | {"storage.duration_h": 2},
            {"storage.energy_mwh": [1, 2, 0]},
            [(1, 0.5), (2, 1), (0, 0)],
        ),
        ({}, {"storage.wear_cost_per_mwh": [9, 0]}, [(2, 1), (2, 1)]),
    ],
)
def test_a_sweep_is_net_of_each_points_own_cost(changes, axis, sizes):
    run = storagectl.sweep(PEAKY, changes | {"sweep": {"axes": axis}})
    table, best = run.table("sweep"), run.summary["sweep"]["best"]
    net = table["storage_value_per_year"] - [cost(*size) for size in sizes]
    assert list(table["net_value_per_year"]) == pytest.approx(list(net))
    assert (best["per_year"], best["net_of_costs"]) == (pytest.approx(73_000 - cost(2, 1)), True)
    assert best["settings"] == {key: str(values[1]) for key, values in axis.items()}
    assert "40,062" in run.panels[0].rows[1]
    assert warned(run.summary, "short of a year")


def test_a_store_with_no_rating_is_costed_at_the_power_that_fills_it_in_a_step():
    run = storagectl.sweep(PEAKY, {"sweep.axes": {"storage.power_mw": [None]}})
    assert list(run.table("sweep")["cost_per_year"]) == pytest.approx([cost(2, 2)])
    assert warned(run.summary, "no power rating")


def test_a_sweep_goes_by_the_backtest_if_sizing_says_to():
    spec = fitted("independent", slow_prices()) | {"calibration": JANUARY, "backtest": JANUARY}
    spec |= {"sizing": COSTS | OPEN, "self_check": False}
    spec["sweep"] = {"axes": {"storage.energy_mwh": [1, 2]}}
    model, data = (storagectl.sweep(spec, {"sizing.basis": by}) for by in ("model", "backtest"))
    assert model.summary["sweep"]["best"]["per_year"] > 0
    earned = data.table("sweep")["backtest.policies.optimal.storage_value_per_year"]
    assert data.summary["sweep"]["best"]["per_year"] == pytest.approx(earned[0] - cost(1, 1))
    assert "So no point pays." in findings(data.summary)


def test_warnings_that_differ_only_in_their_figures_do_not_crowd_out_others():
    spec = PEAKY | {"price": FLAT, "sweep": {"axes": {"horizon.periods": list(range(10, 40))}}}
    short, unrated = storagectl.sweep(spec, {"storage.power_mw": None}).summary["warnings"]
    assert "short of a year" in short
    assert "no power rating" in unrated
