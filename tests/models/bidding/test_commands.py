"""The bidding model as users meet it: its messages, commands, advice and plug-ins."""

import json

import numpy as np
import pandas as pd
import pytest

import storagectl
from storagectl import InputError
from tests.support import CONFIGS, SAMPLE, run_stages, write_series

ZONE = "Europe/Copenhagen"
FCR = {"price_per_mw_hour": 10, "direction": "both", "block": "4h", "duration_h": 0.5}


def sample(column, **more):
    return {"file": str(SAMPLE), "column": column} | more


def battery(start="2021-03-22", end="2021-04-01", **sections):
    return {
        "model": "bidding",
        "currency": "EUR",
        "horizon": {"start": start, "end": end, "timezone": ZONE},
        "storage": {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.81},
        "day_ahead": {"data": sample("price"), "closes_at": "12:00", "published_at": "13:00"},
    } | sections


def farm(published_at):
    forecast = {"data": sample("wind_forecast_pu", unit="pu"), "published_at": published_at}
    data = sample("wind_pu", unit="pu")
    return {"process": "markov", "capacity_mw": 3, "data": data, "forecast": forecast}


def of_policy(table, policy="optimal"):
    return table[table["policy"] == policy].reset_index(drop=True)


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        (
            {"day_ahead.published_at": "11:00"},
            "day_ahead.published_at",
            "before the auction closes",
        ),
        ({"day_ahead.block": "5h"}, "day_ahead.block", "must divide a day"),
        ({"day_ahead.block": "15min"}, "day_ahead.block", "whole number of steps"),
        ({"horizon.step": "7h"}, "horizon.step", "must divide a day"),
        ({"horizon.step": "4h"}, "horizon.step", "across midnight"),
        ({"day_ahead.predictors.p": sample("price")}, "day_ahead.predictors.p", "price itself"),
        ({"day_ahead.predictors.p": sample("none")}, "day_ahead.predictors.p.column", "none"),
        ({"day_ahead.data.unit": "per_mw_block"}, "day_ahead.data.unit", "not a unit of price"),
        ({"real_time": {"deviate": "freely"}}, "real_time.data", "is missing"),
        ({"real_time": {"long": sample("price")}}, "real_time.short", "must be given with long"),
        (
            {"real_time": {"long": sample("price_regulating"), "short": sample("price")}},
            "real_time.long",
            "is above real_time.short",
        ),
        (
            {
                "real_time": {"data": sample("price"), "deviate": "freely"},
                "calibration.start": "2021-03-20",
            },
            "real_time",
            "needs a model of the real-time price",
        ),
        (
            {"ancillary.fcr": FCR | {"closes_at": "23:30"}},
            "ancillary.fcr.closes_at",
            "after delivery",
        ),
        ({"ancillary.fcr": FCR | {"deployed": 5}}, "ancillary.fcr.deployed", "write 0.05"),
        (
            {"ancillary.fcr": FCR | {"data": sample("price")}},
            "ancillary.fcr.data",
            "cannot be given",
        ),
        ({"ancillary.fcr": FCR | {"min_mw": 2, "max_mw": 1}}, "ancillary.fcr.min_mw", "at most"),
        (
            {
                "ancillary.r": {
                    "data": sample("price", unit="per_mw_block"),
                    "direction": "up",
                    "duration_h": 1,
                }
            },
            "ancillary.r.block",
            "give its length",
        ),
        (
            {
                "real_time.data": sample("price_regulating"),
                "day_ahead.predictors.p": sample("price_regulating"),
            },
            "day_ahead.predictors.p",
            "as real_time.data has it",
        ),
        ({"ancillary.costs": FCR}, "ancillary", "Rename it"),
        ({"ancillary": {"=1+1": FCR}}, "ancillary", "cannot head a column"),
        ({"ancillary.fcr": FCR, "storage.power_mw": None}, "storage.power_mw", "by the MW"),
        (
            {"backtest": {"start": "2030-01-01", "end": "2030-02-01"}},
            "backtest",
            "no day-ahead price",
        ),
        ({"simulation.paths": 10}, "simulation", "only replays data"),
    ],
)
def test_faults_name_their_key(overrides, key, words):
    with pytest.raises(InputError) as raised:
        storagectl.check(battery(), overrides)
    [fault] = raised.value.faults
    assert fault.key == key
    assert words in fault.message


def test_a_predictor_is_known_for_the_price_in_any_unit_and_zone(tmp_path):
    table = pd.read_csv(SAMPLE)
    file = write_series(tmp_path / "p.csv", "2021-01-01 02:00", krone=7.44 * table["price"] + 1)
    with pytest.raises(InputError, match="price itself"):
        storagectl.check(battery(), {"day_ahead.predictors.krone": {"file": str(file)}})


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"generation": farm("14:00")}, "after the auction closes at 12:00"),
        ({"generation": farm("09:00")}, "they cost nothing"),
        ({"day_ahead.predictors.wind": sample("wind_forecast_pu")}, "flatter the value"),
        (
            {"generation": farm("09:00"), "generation.forecast.data.column": "wind_pu"},
            "output itself",
        ),
        ({"discount_rate": 0.05}, "not discounted"),
        ({"ancillary.fcr": FCR | {"min_mw": 0.5}, "grid.export_mw": 0.2}, "can hold 0.2 MW"),
        ({"horizon.step": "15min"}, "write day_ahead.block: 1h"),
        ({"real_time": {"data": sample("price"), "deviate": "to_balance"}}, "same as never"),
        ({"ancillary.fcr": FCR | {"min_mw": 5}}, "too small to offer fcr: it can hold 1 MW"),
        ({"ancillary.fcr": FCR | {"duration_h": 24}}, "too small to offer fcr beyond"),
    ],
)
def test_doubts_are_warned_of(overrides, words):
    assert any(words in text for text in storagectl.check(battery(), overrides).warnings)
    assert not storagectl.check(battery()).warnings


@pytest.mark.parametrize("command", [storagectl.lattice, storagectl.solve, storagectl.simulate])
def test_stages_of_a_model_say_to_replay(command, tmp_path):
    with pytest.raises(InputError, match="Use run or backtest"):
        command(battery(), runs_dir=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_row_for_each_local_block_is_read_across_the_change_of_clocks(tmp_path):
    starts = pd.date_range("2021-03-01", "2021-04-05", freq="4h")
    prices = 12.0 * (1 + np.arange(starts.size) % 5)
    pd.DataFrame({"time": starts, "price": prices}).to_csv(tmp_path / "blocks.csv", index=False)
    data = {"file": str(tmp_path / "blocks.csv"), "unit": "per_mw_block"}
    spec = battery(
        ancillary={"fcr": FCR | {"price_per_mw_hour": None, "data": data, "max_mw": 0.1}}
    )
    spec["storage"]["initial_mwh"] = 1
    run = of_policy(run_stages(spec, "backtest").tables["dispatch"], "foresight")
    blocks = run["time"].dt.tz_convert(ZONE).dt.tz_localize(None).dt.floor("4h")
    paid = run.groupby(blocks)["cash_ancillary_fcr"].sum()
    sold = run.groupby(blocks)["ancillary_fcr_mw"].first()
    assert sold["2021-03-28 00:00"] > 0
    np.testing.assert_allclose(paid, sold * pd.Series(prices, starts)[paid.index])
    mean = storagectl.check(spec).figures["backtest"]["ancillary"]["products"]["fcr"]
    per_hour = pd.Series(prices, starts)[paid.index].sum() / len(run)
    assert mean["mean_price_per_mw_hour"] == pytest.approx(per_hour)


@pytest.mark.parametrize(
    ("heading", "rows", "unit", "words"),
    [
        ("price", "24h", "per_mw_block", "paid for each block of 4h"),
        ("price", "4h", None, "taken to be for each of them"),
        ("price [EUR/MW]", "1h", None, "is taken to be for an hour"),
        ("price [(EUR/MW)/h]", "1h", None, None),
        ("price", "4h", "EUR/MW/h", None),
    ],
)
def test_a_reserve_price_that_may_be_misread_is_warned_of(heading, rows, unit, words, tmp_path):
    starts = pd.date_range("2021-03-01", "2021-03-27", freq=rows)
    pd.DataFrame({"time": starts, heading: starts.day}).to_csv(tmp_path / "r.csv", index=False)
    product = FCR | {
        "price_per_mw_hour": None,
        "data": {"file": str(tmp_path / "r.csv"), "unit": unit},
    }
    warnings = storagectl.check(battery(end="2021-03-26", ancillary={"fcr": product})).warnings
    assert [words in text for text in warnings] == [True] * bool(words)


def test_a_forecast_in_the_wrong_unit_is_warned_of():
    forecast = sample("price_regulating", unit="per_kwh")
    result = run_stages(battery(), "backtest", overrides={"day_ahead.forecast": forecast})
    assert any("day_ahead.forecast misses by" in text for text in result.warnings)


def test_a_store_that_cannot_buy_keeps_energy_for_upward_reserve():
    up = {"price_per_mw_hour": 20, "direction": "up", "duration_h": 1, "closes_at": "08:00"}
    spec = battery(
        generation=farm("09:00"), grid={"import_mw": 0}, ancillary={"up": up, "fcr": FCR}
    )
    result = run_stages(spec, "backtest")
    optimal = result.figures["backtest"]["policies"]["optimal"]
    assert optimal["reserve_mean_mw"]["up"] > 0.6
    assert optimal["reserve_shortfall_steps"] == 0


def test_prices_whose_step_changes_part_way(tmp_path):
    hours = pd.date_range("2025-09-10", "2025-09-30 23:00", freq="h", tz=ZONE)
    quarters = pd.date_range("2025-10-01", "2025-10-20", freq="15min", tz=ZONE)
    times = hours.append(quarters)
    prices = 50 + 30 * np.sin(times.hour / 24 * 2 * np.pi) + 40 * (times.minute == 45)
    pd.DataFrame({"time": times, "price": prices}).to_csv(tmp_path / "p.csv", index=False)
    overrides = {"horizon.step": "15min", "day_ahead.data.file": str(tmp_path / "p.csv")}
    result = run_stages(battery("2025-09-25", "2025-10-19"), "backtest", overrides=overrides)
    run = of_policy(result.tables["dispatch"]).tail(5 * 96)
    by_minute = run.groupby(run["time"].dt.minute)["position_mw"].mean()
    assert by_minute[45] > 0 > by_minute[0]


def test_calibrate_scores_the_forecast_beside_two_rules():
    spec = battery("2021-06-01", "2021-06-02")
    scores = run_stages(spec, "calibrate").figures["calibration"]["day_ahead"]
    table = pd.read_csv(SAMPLE, index_col="time", parse_dates=True)["price"]
    days = table.tz_convert(ZONE)[scores["start"] : scores["end"]].iloc[:-1]
    yesterday = (days - table.shift(24)).abs().mean()
    assert scores["yesterday"]["mean_absolute_error"] == pytest.approx(yesterday, rel=0.01)
    errors, shares = (
        [scores[name][key] for name in ("forecast", "timetable", "yesterday")]
        for key in ("mean_absolute_error", "share_of_foresight")
    )
    assert errors[0] < min(errors[1:])
    assert shares[2] < shares[0] < 1


@pytest.fixture(scope="module")
def stacked(tmp_path_factory):
    mfrr = {"price_per_mw_hour": 3, "direction": "up", "duration_h": 1, "accepted": 0.5}
    spec = battery(ancillary={"fcr": FCR | {"closes_at": "08:00", "max_mw": 0.4}, "mfrr": mfrr})
    return spec, storagectl.run(spec, runs_dir=tmp_path_factory.mktemp("runs"))


def test_each_product_adds_what_a_run_without_it_lacks(stacked):
    spec, run = stacked
    backtest = run.summary["backtest"]

    def value(overrides):
        figures = run_stages(spec, "backtest", overrides=overrides).figures
        return figures["backtest"]["policies"]["optimal"]["storage_value"]

    whole = backtest["policies"]["optimal"]["storage_value"]
    for name, product in backtest["ancillary"]["products"].items():
        assert product["adds"] == pytest.approx(whole - value({f"ancillary.{name}": None}))
    halved = value({"ancillary.fcr.price_per_mw_hour": 5, "ancillary.mfrr.price_per_mw_hour": 1.5})
    assert backtest["ancillary"]["prices_halved"]["storage_value"] == pytest.approx(halved)
    alone = run_stages(battery(), "backtest").figures["backtest"]["foresight"]["storage_value"]
    assert backtest["day_ahead_foresight"]["storage_value"] == pytest.approx(alone)


def test_the_answer_warns_of_shallow_markets_and_charts_the_stack(stacked):
    _, run = stacked
    [caution] = run.summary["cautions"]
    assert any("price-taker" in text for text in run.summary["warnings"])
    assert "With their prices halved" in caution
    assert caution in (run.path / "report.html").read_text()
    months = of_policy(run.table("monthly_by_market")).groupby("market")["storage_value"].sum()
    assert months.to_dict() == pytest.approx(
        run.summary["backtest"]["policies"]["optimal"]["by_market"]
    )
    assert (run.path / "charts" / "markets.svg").exists()


def test_advice_repeats_the_backtests_bids_on_a_short_day(stacked, tmp_path):
    _, run = stacked
    advice = storagectl.advise(run, "2021-03-27 07:00", csv=tmp_path / "bids.csv")
    bids = advice.tables["bids"]
    replayed = of_policy(run.table("dispatch")).set_index("time").loc[bids["time"]]
    assert (advice.figures["day"], len(bids), advice.warnings) == ("2021-03-28", 23, [])
    for column, share in (("position_mw", 1), ("ancillary_fcr_mw", 1), ("ancillary_mfrr_mw", 0.5)):
        assert bids[column].any()
        np.testing.assert_allclose(share * bids[column], replayed[column], atol=1e-7)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "bids.csv")["position_mw"], bids["position_mw"]
    )
    json.dumps(advice.figures)


def test_advice_starts_from_the_level_that_is_given(stacked):
    _, run = stacked
    empty, full = (storagectl.advise(run, "2021-03-29 12:30", midnight_level=mwh) for mwh in (0, 2))
    assert full.figures["midnight_level_mwh"] == 2
    assert full.tables["bids"]["position_mw"].sum() > empty.tables["bids"]["position_mw"].sum() + 1
    assert any("were due at 12:00" in text for text in full.warnings)
    late = [storagectl.advise(run, "2021-03-29 23:10", mwh).figures for mwh in (0.3, 1.7)]
    assert late[0]["midnight_level_mwh"] < late[1]["midnight_level_mwh"] - 0.5
    with pytest.raises(InputError, match="--level is 3"):
        storagectl.advise(run, "2021-03-29 10:00", 3)


def test_advice_plans_around_what_was_sold(stacked, tmp_path):
    _, run = stacked
    bids = storagectl.advise(run, "2021-03-29 07:00", csv=(file := tmp_path / "bids.csv")).tables[
        "bids"
    ]
    assert bids["ancillary_fcr_mw"].max() > 0.3
    bids.assign(ancillary_fcr_mw=0.25).to_csv(file, index=False)
    later = storagectl.advise(run, "2021-03-29 11:00", sold=file)
    assert later.tables["bids"]["ancillary_fcr_mw"].tolist() == [0.25] * 24
    assert later.tables["bids"]["position_mw"].min() == pytest.approx(-0.75)
    assert not later.warnings
    with pytest.raises(InputError, match="each step of 2021-03-31"):
        storagectl.advise(run, "2021-03-30 11:00", sold=file)


def test_advice_keeps_to_the_pace_of_a_yearly_limit(tmp_path):
    spec = battery("2021-03-01", "2021-04-10")
    run = storagectl.backtest(spec, {"storage.max_cycles_per_year": 80}, runs_dir=tmp_path)
    replayed = of_policy(run.table("dispatch")).set_index("time")
    assert replayed["cycles_left"].iloc[0] == pytest.approx(
        80 * run.summary["backtest"]["steps"] / 8760
    )
    for day in ("03-20", "03-30", "04-06", "04-08"):
        bids = storagectl.advise(run, f"2021-{day} 11:00").tables["bids"]
        np.testing.assert_allclose(
            bids["position_mw"], replayed["position_mw"][bids["time"]], atol=1e-7
        )


def test_advice_is_for_a_whole_day_though_the_backtest_ends(tmp_path):
    run = storagectl.backtest(battery(end="2021-03-24 10:00"), runs_dir=tmp_path)
    assert len(storagectl.advise(run, "2021-03-23 11:00").tables["bids"]) == 24


def test_advice_needs_only_the_rows_that_are_out(tmp_path):
    table = pd.read_csv(SAMPLE)
    table.to_csv(file := tmp_path / "dk1.csv", index=False)
    spec = json.loads(json.dumps(battery(generation=farm("09:00"))).replace(str(SAMPLE), str(file)))
    run = storagectl.backtest(spec, runs_dir=tmp_path)
    whole = storagectl.advise(run, "2021-05-10 11:00", 1.0)
    for column, until in (("wind_pu", "10T09"), ("price", "10T22"), ("wind_forecast_pu", "11T22")):
        table.loc[table["time"] >= f"2021-05-{until}", column] = np.nan
    table.to_csv(file, index=False)
    so_far = storagectl.advise(run, "2021-05-10 11:00", 1.0)
    pd.testing.assert_frame_equal(so_far.tables["bids"], whole.tables["bids"])
    assert so_far.warnings == whole.warnings
    stale = storagectl.advise(run, "2021-05-12 11:00", 1.0).warnings
    assert any("day_ahead.data lacks values for today" in text for text in stale)


def test_a_users_policy_bids_on_forecasts_and_is_cut_to_the_store():
    steps = []

    def by_the_clock(step):
        steps.append(step)
        return {2: -5.0, 18: 0.5}.get(step.time.hour, 0.0)

    overrides = {"policies": [by_the_clock], "day_ahead.block": "2h"}
    result = run_stages(battery("2021-03-22", "2021-03-24"), "backtest", overrides=overrides)
    run = of_policy(result.tables["dispatch"], "by_the_clock")
    # It buys 2 MWh and stores 1.8, and then releases 1.11. The next night has room for only 1.31.
    assert run["position_mw"][[2, 3, 18, 19]].tolist() == pytest.approx([-1, -1, 0.5, 0.5])
    assert run["position_mw"][26] == pytest.approx(-(2 - 1.8 + 1 / 0.9) / 0.9 / 2)
    assert result.figures["backtest"]["policies"]["by_the_clock"]["cut_steps"] == 4
    first, last = steps[0], steps[11]
    assert (len(steps), first.hours, first.expected_prices.size) == (24, 2, 46)
    published = pd.read_csv(SAMPLE, index_col="time")["price"][:"2021-03-21T22:00:00Z"]
    np.testing.assert_array_equal(first.past_prices, published)
    np.testing.assert_array_equal(last.past_prices[-20:], first.expected_prices[:20])
    assert not np.isin(last.past_prices[-22:], run["price"]).any()


def test_sweep_and_size_go_by_the_backtest(tmp_path):
    sizing = {
        "energy_mwh": {"min": 1, "max": 4},
        "power_mw": {"min": 1, "max": 1},
        "cost_per_kwh": 50,
        "cost_per_kw": 50,
        "lifetime_years": 15,
        "cost_of_capital": 0.05,
    }
    axes = {"storage.energy_mwh": [1, 2, 4], "day_ahead.data.column": ["price", "price_regulating"]}
    spec = battery(end="2021-03-26", ancillary={"fcr": FCR}, sizing=sizing, sweep={"axes": axes})
    swept = storagectl.sweep(spec, runs_dir=tmp_path).table("sweep")
    point = {"storage.energy_mwh": 4, "day_ahead.data.column": "price_regulating"}
    alone = run_stages(spec, "backtest", overrides=point).figures["backtest"]["policies"]["optimal"]
    assert swept["backtest.policies.optimal.storage_value"].iloc[-1] == alone["storage_value"]
    sized = storagectl.size(spec, runs_dir=tmp_path).summary
    best = swept[swept["day_ahead.data.column"] == "price"]["net_value_per_year"].max()
    assert sized["sizing"]["basis"] == "backtest"
    assert sized["sizing"]["net_value_per_year"] > 0.995 * best
    assert "halved" in sized["cautions"][0]
    with pytest.raises(InputError, match="Write backtest"):
        storagectl.size(spec, {"sizing.basis": "model"}, runs_dir=tmp_path)


def test_a_stored_spec_runs_again_to_the_same_figures(stacked, tmp_path):
    _, run = stacked
    again = storagectl.backtest(run, runs_dir=tmp_path, threads=1)
    assert again.summary["backtest"] == run.summary["backtest"]


@pytest.mark.parametrize("name", ["bidding", "reserves"])
def test_the_examples_are_valid(name):
    assert storagectl.check(CONFIGS / f"{name}.yaml").figures["stages"] == ["calibrate", "backtest"]
