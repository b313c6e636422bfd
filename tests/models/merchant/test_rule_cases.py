"""The rules of a real plant in cases worked by hand, on data, and in every command."""

import numpy as np
import pandas as pd
import pytest

import storagectl
from storagectl import InputError
from tests.models.merchant.cases import backtest, random_case, rows_of
from tests.support import CONFIGS, pipeline, run_stages, solve, write_series

TWO_PRICES = {"process": "chain", "values": [10, 90], "transition": [[0.7, 0.3], [0.4, 0.6]]}


def plant(prices, output=None, step="1h", grid=None, farm=None, **storage):
    spec = {
        "horizon": {"start": "2024-01-01", "periods": len(prices), "step": step},
        "storage": {"energy_mwh": 1, "round_trip_efficiency": 1} | storage,
        "grid": grid or {},
        "price": {"process": "path", "values": prices},
    }
    generation = {"process": "path", "values": output} | (farm or {})
    return spec | ({"generation": generation} if output else {})


NO_IMPORTS = {"export_mw": 5, "import_mw": 0}
PREMIUM = {"premium_per_mwh": 30}
# The plant, its value, and its value without the store.
BY_HAND = {
    "premium": (plant([-10, 50], [2, 0], grid=NO_IMPORTS, farm=PREMIUM, power_mw=1), 100, 40),
    "no premium below zero": (
        plant(
            [-10, 50], [2, 0], grid=NO_IMPORTS, farm=PREMIUM | {"support_at_negative_prices": False}
        ),
        50,
        0,
    ),
    "strike": (plant([10, 100], [2, 2], grid=NO_IMPORTS, farm={"strike_per_mwh": 60}), 330, 240),
    "floor": (plant([10, 100], [2, 2], grid=NO_IMPORTS, farm={"floor_per_mwh": 60}), 410, 320),
    "surplus": (
        plant([10, 100], [6, 0], grid=NO_IMPORTS, energy_mwh=4, charge_from="surplus"),
        150,
        50,
    ),
    "daily cap": (
        plant([10, 110, 10, 110, 10, 30, 30, 30], step="6h", max_cycles_per_day=1),
        120,
        0,
    ),
    "at the meter": (
        plant(
            [0] * 6 + [100] * 4,
            energy_mwh=4,
            duration_h=4,
            round_trip_efficiency=0.81,
            energy_measured_at="meter",
        ),
        400,
        0,
    ),
    "power in the store": (
        plant(
            [0, 100],
            energy_mwh=4,
            power_mw=1,
            round_trip_efficiency=0.81,
            energy_measured_at="meter",
            power_measured_at="store",
        ),
        90,
        0,
    ),
    "below the minimum": (
        plant([10, 100], energy_mwh=10, power_mw=5, minimum_mwh=2, initial_mwh=1),
        350,
        0,
    ),
    "far below it": (
        plant([50, 40, 10, 100], energy_mwh=10, power_mw=2, minimum_mwh=5, initial_mwh=0),
        -100 - 80 - 20 + 100,
        0,
    ),
    "final level": (plant([10, 100], final_mwh=0.25), 65, 0),
}


@pytest.mark.parametrize("levels", [None, 41])
@pytest.mark.parametrize("name", BY_HAND)
def test_cases_worked_by_hand(name, levels):
    spec, value, without = BY_HAND[name]
    hours = len(spec["price"]["values"]) * pd.Timedelta(spec["horizon"]["step"])
    window = {"start": "2024-01-01", "end": pd.Timestamp("2024-01-01") + hours}
    spec = spec | {"backtest": window, "simulation": {"paths": 2}, "solver": {"levels": levels}}
    figures = run_stages(spec, "solve", "simulate", "backtest").figures
    replayed = figures["backtest"]
    for run in figures, replayed["foresight"], replayed["policies"]["optimal"]:
        assert (run["value"], run["no_storage_value"]) == pytest.approx((value, without), abs=1e-6)
    assert figures["simulation"]["mean"] == pytest.approx(value)


def test_the_summary_splits_the_income():
    grid = NO_IMPORTS | {"export_fee_per_mwh": 2}
    spec = plant([-10, 50], [2, 0], grid=grid, farm=PREMIUM, wear_cost_per_mwh=3)
    for levels in None, 11:
        result = run_stages(spec | {"solver": {"levels": levels}}, "solve")
        keys = "market_income", "support_income", "fees_paid", "wear_paid", "value"
        assert [result.figures[key] for key in keys] == pytest.approx([40, 60, 4, 3, 93])
        assert ["Model expects", "40", "60", "4", "3", "93"] in result.panels[1].rows


@pytest.mark.parametrize("form", ["values", "by_hour", "data"])
def test_a_constant_schedule_gives_the_figures_of_its_number(form, tmp_path):
    spec, _, _ = random_case(3, tmp_path)
    numbers = {
        "grid.export_mw": 11.3,
        "grid.import_mw": 7.7,
        "grid.import_fee_per_mwh": 3.1,
        "grid.export_fee_per_mwh": 1.3,
        "storage.availability": 0.7,
        "generation.premium_per_mwh": 12.9,
        "generation.floor_per_mwh": 21.7,
    }
    file = write_series(tmp_path / "s.csv", **{f"c{n}": [n] * 72 for n in numbers.values()})
    schedules = {
        key: {
            "values": {"values": [number] * 72},
            "by_hour": {"by_hour": [number] * 24},
            "data": {"data": {"file": file, "column": f"c{number}"}},
        }[form]
        for key, number in numbers.items()
    }
    plain, scheduled = (
        run_stages(spec, "solve", "simulate", "backtest", overrides=each).figures
        for each in (numbers, schedules)
    )
    assert scheduled | {"description": ""} == plain | {"description": ""}


def test_hours_and_days_follow_the_local_clock(tmp_path):
    """The night of 29 October has two hours from 02:00, and its day has 25."""
    prices = [0.0, 100.0] * 30
    file = write_series(tmp_path / "p.csv", start="2023-10-27 22:00", price=prices)
    spec = {
        "horizon": {"start": "2023-10-28", "end": "2023-10-30", "timezone": "Europe/Berlin"},
        "storage": {"energy_mwh": 1, "round_trip_efficiency": 1, "max_cycles_per_day": 12},
        "price": {"process": "path", "data": {"file": file}},
        "grid": {"import_fee_per_mwh": {"by_hour": [0, 0, 7] + [0] * 21}},
        "backtest": {"start": "2023-10-28", "end": "2023-10-30"},
    }
    rows = rows_of(backtest(spec, {"storage.max_cycles_per_day": 3}), "optimal")
    days = rows["time"].dt.tz_convert("Europe/Berlin").dt.day
    assert rows["discharge_mw"].groupby(days).sum().tolist() == pytest.approx([3, 3])
    paying = backtest(spec, {"storage.max_cycles_per_day": None})
    assert np.flatnonzero(rows_of(paying, "optimal")["fees_paid"]).tolist() == [2, 26]


def test_a_long_step_takes_the_mean_of_its_hours():
    fees = {"import_fee_per_mwh": {"by_hour": [0] * 9 + [40] * 15}}
    assert solve(plant([0, 100], step="12h", grid=fees))["value"] == pytest.approx(90)


@pytest.mark.parametrize(
    ("unit", "values"), [("%", [50, 100, 100]), ("pu", [0.5, 1, 1]), ("", [0.5, 1, 1])]
)
def test_availability_from_a_file(unit, values, tmp_path):
    column = f"available ({unit})" if unit else "available"
    file = write_series(tmp_path / "a.csv", start="2024-01-01", **{column: values})
    spec = plant([0, 100, 0], power_mw=1, availability={"data": {"file": file}})
    assert solve(spec)["value"] == pytest.approx(50)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (
            {"grid.export_mw": {"values": [1, 2]}},
            "export_mw.values has 2 items, but the horizon has 3",
        ),
        ({"grid.export_mw": {"by_hour": [1] * 23}}, "by_hour has 23 items, but must have 24"),
        (
            {"grid.export_mw": {"values": [1, -2, 3]}},
            "export_mw.values.1 is -2, but must be at least 0",
        ),
        ({"grid.export_mw": {"values": [1, None, 3]}}, "export_mw.values.1 is empty"),
        ({"grid.export_mw": [1, 2, 3]}, "export_mw is a list. Write {values"),
        ({"grid.export_fee_per_mwh": -1}, "is -1, but must be at least 0"),
        ({"storage.availability": 95}, "from 0 to 1. For 95%, write 0.95"),
        ({"storage.availability": {}}, "Give values, by_hour or a data block"),
        ({"storage.final_mwh": 2}, "final_mwh is 2, but must be from 0"),
        ({"storage.final_mwh": 1, "storage.final": "initial"}, "cannot be given with final"),
        ({"generation.strike_per_mwh": 1, "generation.floor_per_mwh": 1}, "cannot be given with"),
        ({"storage.charge_from": "surplus"}, "no grid.export_mw there is never a surplus"),
        ({"storage.max_cycles_per_day": 1, "policies": ["optimal", "naive"]}, "the policy naive"),
        (
            {"storage.final_mwh": 1, "storage.availability": 0.25, "storage.power_mw": 1},
            "final_mwh asks for 1 MWh.* no higher than 0.75 under storage.power_mw, storage.avail",
        ),
        (
            {"storage.initial_mwh": 1, "storage.final_mwh": 0, "storage.max_cycles_per_day": 0.5},
            "no lower than 0.5 under storage.max_cycles_per_day",
        ),
        (
            {"storage.minimum_mwh": 0.5, "storage.initial_mwh": 0, "grid.import_mw": 0},
            "minimum_mwh asks for 0.5 MWh.* under grid.import_mw",
        ),
        (
            {
                "grid.import_mw": {"values": [1, 2, 3]},
                "backtest": {"start": "2024-01-01", "end": "2024-01-02"},
            },
            "import_mw has no value in 21 of the steps.*for the horizon alone",
        ),
    ],
)
def test_what_cannot_be_is_refused(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        storagectl.check(plant([10, 20, 30], [0, 0, 0]), changes)


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ([1, 1, 1, np.nan, 1, 1], "spec.yaml:2: grid.export_mw has no value in 1 .*01:00 UTC"),
        ([1, 1, 1, 1, 1], "no value in 1 .*02:00 UTC"),
        (
            [1, 1, -1, 1, 1, 1],
            "spec.yaml:2: .*is -1 at 2024-01-01 01:00 UTC, but must be at least 0",
        ),
    ],
)
def test_a_fault_in_a_schedules_file_has_its_place(values, complaint, tmp_path):
    write_series(tmp_path / "limit.csv", "2024-01-01", "30min", limit=values)
    (spec := tmp_path / "spec.yaml").write_text(
        "horizon: {start: 2024-01-01, periods: 3}\n"
        "grid: {export_mw: {data: {file: limit.csv}}}\n"
        "storage: {energy_mwh: 1, round_trip_efficiency: 1}\n"
        "price: {process: path, values: [1, 2, 3]}\n"
    )
    with pytest.raises(InputError, match=complaint):
        storagectl.check(spec)


@pytest.mark.parametrize("model", ["ageing", "balancing", "commitment", "reserve"])
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("storage.availability", 0.5),
        ("storage.charge_from", "surplus"),
        ("storage.max_cycles_per_day", 1),
        ("storage.final_mwh", 0),
        ("storage.energy_measured_at", "meter"),
        ("grid.export_fee_per_mwh", 1),
        ("generation.premium_per_mwh", 5),
        ("generation.strike_per_mwh", 5),
        ("generation.floor_per_mwh", 5),
        ("generation.support_at_negative_prices", False),
    ],
)
def test_no_other_model_ignores_a_rule(model, key, value):
    section, name = key.split(".")
    with pytest.raises(InputError, match=f"({section}|{name}) is no"):
        storagectl.check(CONFIGS / f"{model}-sample.yaml", {key: value})


def capped(**storage):
    return {
        "horizon": {"start": "2024-01-01", "periods": 72},
        "storage": {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.87} | storage,
        "price": TWO_PRICES,
    }


@pytest.mark.parametrize("cap", [0.7, 1.3])
def test_the_daily_cap_holds_on_every_path_and_costs_a_coarse_grid_little(cap):
    spec = capped(max_cycles_per_day=cap) | {"simulation": {"paths": 2000}}
    spec["horizon"]["periods"] = 24
    coarse = run_stages(spec, "solve", "simulate", overrides={"solver.levels": 9})
    assert coarse.tables["simulation"]["cycles"].max() == pytest.approx(cap)
    fine = solve(spec, {"solver.levels": 201})["value"]
    assert 0.98 * fine < coarse.figures["value"] <= fine
    assert fine < 0.9 * solve(spec, {"storage.max_cycles_per_day": None})["value"]


def greedy(step):
    return -1e9 if step.state_of_charge_mwh < 0.5 else 1e9


@pytest.mark.parametrize("yearly", [None, 200])
def test_the_daily_cap_holds_in_a_backtest(yearly, tmp_path):
    spec, _, _ = random_case(1, tmp_path)
    spec["storage"] |= {"max_cycles_per_day": 0.6, "max_cycles_per_year": yearly, "final": "free"}
    spec["policies"] = ["optimal", "timetable", *[greedy] * (not yearly)]
    spec["solver"] = {"levels": 13}
    storage, table = spec["storage"], backtest(spec).tables["dispatch"]
    usable = storage["energy_mwh"] - storage["minimum_mwh"]
    cycles = table["discharge_mw"] / storage["discharge_efficiency"] / usable
    assert cycles.groupby([table["policy"], table["time"].dt.day]).sum().max() == pytest.approx(0.6)
    assert cycles.groupby(table["policy"]).sum().max() <= (yearly or np.inf) * 3 / 365 + 1e-6


@pytest.mark.parametrize("observed", ["all", "none"])
def test_advice_under_the_rules_is_what_the_backtest_did(observed, tmp_path):
    spec, _, _ = random_case(5, tmp_path)
    random = np.random.default_rng(0)
    spec["storage"] |= {
        "max_cycles_per_day": 0.6,
        "availability": {"values": random.random(72).tolist()},
    }
    spec["generation"] |= {"floor_per_mwh": 30, "support_at_negative_prices": False}
    spec |= {"solver": {"levels": 13}, "price": spec["price"] | {"observed": observed}}
    run = storagectl.backtest(spec, runs_dir=tmp_path)
    table = run.table("dispatch").query("policy == 'optimal'")
    for t in (t for t in range(1, 72, 9) if not table["missing"][t]):
        row = table.loc[t]
        now = (
            row["time"].to_pydatetime(),
            table["level_mwh"][t - 1],
            row["price"],
            row["generation_mw"],
        )
        advice = storagectl.advise(run.path, *now).figures
        for key in ("charge_mw", "discharge_mw", "export_mw"):
            assert advice[key] == pytest.approx(row[key], abs=1e-6)


def test_advice_below_the_minimum_and_with_the_day_used_up(tmp_path):
    spec = capped(max_cycles_per_day=1, minimum_mwh=0.5) | {"solver": {"levels": 7}}
    run = storagectl.solve(spec, runs_dir=tmp_path).path
    low = storagectl.advise(run, "2024-01-01 20:00", 0.2, 500)
    assert (low.figures["action"], low.figures["level_mwh"]) == ("charge", pytest.approx(0.5))
    assert ["below its minimum" in low.warnings[0], "--cycles-today" in low.warnings[1]] == [
        True
    ] * 2
    advice = storagectl.advise(run, "2024-01-01 20:00", 2, 500, cycles_today=0.8)
    assert advice.figures["discharge_mw"] == pytest.approx(0.2 * 1.5 * 0.87**0.5)
    assert not advice.warnings


def test_a_sweep_and_a_size_take_schedules(tmp_path):
    spec = plant([10, 100], power_mw=1)
    outages = [{"values": [1, 0.5]}, {"values": [0.25, 1]}, 1]
    spec["sweep"] = {"axes": {"storage.availability": outages}}
    table = storagectl.sweep(spec, runs_dir=tmp_path, jobs=1).table("sweep")
    assert table["value"].tolist() == pytest.approx([45, 22.5, 90])
    costs = {"cost_per_kwh": 1, "cost_per_kw": 1, "lifetime_years": 10, "cost_of_capital": 0}
    spec = plant([10, 100], power_mw=1, grid={"export_mw": {"values": [9, 3]}})
    spec["sizing"] = {"energy_mwh": {"max": 10}, "power_mw": {"max": 10}} | costs
    best = storagectl.size(spec, runs_dir=tmp_path).summary["sizing"]
    assert (best["energy_mwh"], best["power_mw"]) == pytest.approx((3, 3), rel=0.05)


def test_a_final_level_that_rests_on_luck_is_flagged_and_not_charged_for():
    farm = {"process": "chain", "values": [0, 1], "transition": [[0.5, 0.5]] * 2}
    spec = plant([10, 10], grid=NO_IMPORTS, final_mwh=1) | {"generation": farm}
    result = run_stages(spec, "solve")
    assert result.figures["value"] == pytest.approx(2.5)
    assert any("misses that by 0.25 MWh" in text for text in result.warnings)


def test_a_stored_spec_with_rules_reruns_to_the_same_figures(tmp_path):
    spec = BY_HAND["final level"][0] | {"grid": {"import_mw": {"values": [0.5, 0]}}}
    first = storagectl.solve(spec, runs_dir=tmp_path)
    again = storagectl.solve(first.path / "spec.yaml", runs_dir=tmp_path)
    assert first.summary["value"] == again.summary["value"] == pytest.approx(20)


@pytest.mark.parametrize(("every", "hours"), [("D", 25), ("MS", 31 * 24 + 1)])
def test_a_row_for_a_date_or_a_month_holds_through_a_change_of_the_clocks(every, hours, tmp_path):
    dates = pd.date_range("2023-01-01", "2023-12-31", freq=every)
    out = "2023-10-29" if every == "D" else "2023-10-01"
    pd.DataFrame({"date": dates, "limit": 24 * (dates != out)}).to_csv(
        tmp_path / "l.csv", index=False
    )
    spec = {
        "horizon": {"start": "2023-01-01", "end": "2024-01-01", "timezone": "Europe/Berlin"},
        "storage": {"energy_mwh": 1, "round_trip_efficiency": 1},
        "grid": {"export_mw": {"data": {"file": tmp_path / "l.csv"}}},
        "price": TWO_PRICES,
    }
    prepared = pipeline(spec, "solve")
    limits, times = prepared.model.problem.terms["export_limit"], prepared.case.grid.clock
    assert set(limits) == {0, 24}
    assert (times[limits == 0][0], np.sum(limits == 0)) == (pd.Timestamp(out), hours)
    assert not prepared.opening().warnings


def test_a_store_that_only_its_farm_can_fill_saves_up_for_its_ending_late():
    days = 80
    spec = plant([10, 100] * days, [1, 0] * days, "12h", NO_IMPORTS, final_mwh=1)
    spec["backtest"] = {"start": "2024-01-01", "end": "2024-03-21"}
    rows = rows_of(backtest(spec), "optimal")
    assert rows["level_mwh"][1::2].tolist() == pytest.approx([0] * 50 + [1] * 30)


def test_one_form_of_a_schedule_replaces_another():
    spec = plant([10, 100], grid={"export_mw": {"by_hour": [9] * 24}})
    assert solve(spec, {"grid.export_mw": {"values": [0, 0.5]}})["value"] == pytest.approx(45)


def test_self_discharge_helps_a_capped_store_down_to_its_final_level():
    storage = {"energy_mwh": 10, "initial_mwh": 10, "final_mwh": 3.5, "max_cycles_per_day": 0.5}
    spec = plant([50] * 24, power_mw=5, self_discharge_per_hour=0.01, **storage)
    assert solve(spec | {"solver": {"levels": 11}})["value"] == pytest.approx(250)
    with pytest.raises(InputError, match=r"no lower than 2\.9"):
        solve(spec, {"storage.final_mwh": 2.8})


def test_advice_makes_up_a_deep_shortfall_and_heads_for_the_horizons_ending(tmp_path):
    spec = plant([10, 100, 100, 300], energy_mwh=10, power_mw=10, minimum_mwh=8, final_mwh=10)
    spec["backtest"] = {"start": "2024-01-01 00:00", "end": "2024-01-01 02:00"}
    run = storagectl.solve(spec, runs_dir=tmp_path).path
    assert storagectl.advise(run, "2024-01-01", 0, 10).figures["charge_mw"] == pytest.approx(10)
    last = storagectl.advise(run, "2024-01-01 03:00", 9, 300).figures
    assert (last["charge_mw"], last["marginal_value_per_mwh"]) == (pytest.approx(1), None)


def test_an_ending_that_gaps_keep_even_foresight_from_is_flagged(tmp_path):
    file = write_series(tmp_path / "p.csv", "2024-01-01", price=[10, 20, np.nan, np.nan, 30])
    spec = plant([0] * 5, energy_mwh=5, power_mw=1, final_mwh=5)
    spec["price"] = TWO_PRICES | {"data": {"file": file}}
    result = backtest(spec | {"backtest": {"start": "2024-01-01", "end": "2024-01-01 05:00"}})
    assert result.figures["backtest"]["policies"]["optimal"]["share_of_foresight"] is None
    assert any(text.startswith("foresight ended at 3 MWh") for text in result.warnings)


@pytest.mark.slow
def test_the_solar_example_keeps_to_its_connection_and_beats_the_timetable():
    result = backtest(CONFIGS / "solar-premium.yaml")
    rows, runs = rows_of(result, "optimal"), result.figures["backtest"]["policies"]
    midday = rows["time"].dt.tz_convert("Europe/Copenhagen").dt.hour.between(10, 15)
    assert rows["export_mw"][midday].max() == pytest.approx(20)
    assert 20 < rows["export_mw"].max() <= 40
    assert runs["optimal"]["storage_value"] > runs["timetable"]["storage_value"]
