"""Scenarios' prices, against files that are reshaped here and then backtested as any other."""

import numpy as np
import pandas as pd
import pytest

import storagectl
from storagectl.errors import InputError
from storagectl.processes.case import build_case
from storagectl.progress import Progress
from storagectl.spec.load import load_spec
from storagectl.studies.appraisal.appraiser import Appraiser
from storagectl.studies.appraisal.doubts import assumption_warnings
from storagectl.studies.appraisal.run import on_each_year_of_history
from storagectl.studies.appraisal.sampling import weights_by_prices, years_until_sure
from storagectl.studies.appraisal.tables import price_table
from tests.support import CONFIGS, autoregression, run_stages, slow, write_series

FINANCE = {"start_year": 2027, "lifetime_years": 3, "cost_of_capital": 0.08}
FINANCE |= {"cost_per_kwh": 100, "cost_per_kw": 100}
STORAGE = {"energy_mwh": 12, "power_mw": 1, "round_trip_efficiency": 0.81}
WINDOW = {"start": "2023-03-01", "end": "2023-04-01"}


def noisy_prices(days, seed=0, mean=60.0):
    """At a step of six hours."""
    shape = np.tile([-25.0, 5, -5, 25], days)
    return mean + shape + autoregression(np.random.default_rng(seed), 4 * days, 0.7, 15)


def merchant(file, **more):
    return {
        "horizon": WINDOW | {"step": "6h", "timezone": "UTC"},
        "storage": STORAGE,
        "price": {"process": "markov", "data": {"file": file, "column": "price"}},
        "backtest": WINDOW,
        "finance": FINANCE,
    } | more


def bidding(file, **more):
    def column(name):
        return {"file": file, "column": name}

    spec = merchant(file, model="bidding")
    del spec["price"]
    spec["day_ahead"] = {"data": column("price"), "closes_at": "12:00", "published_at": "13:00"}
    spec["real_time"] = {"data": column("real_time"), "pricing": "two_price"}
    up = {"direction": "up", "duration_h": 1}
    spec["ancillary"] = {"quoted": up | {"data": column("reserve"), "max_mw": 0.4}}
    spec["ancillary"]["flat"] = up | {"price_per_mw_hour": 3, "max_mw": 0.2}
    return spec | more


def write_history(path, price, start="2023-01-01", reserve=4.0, real_time=None):
    real_time = price + np.sin(np.arange(price.size)) if real_time is None else real_time
    return write_series(path, start, "6h", price=price, real_time=real_time, reserve=reserve)


@pytest.fixture
def history(tmp_path):
    return write_history(tmp_path / "history.csv", noisy_prices(90))


def appraiser_of(spec, overrides=()):
    loaded = load_spec(spec, overrides).spec
    return Appraiser(build_case(loaded), loaded)


def first_year(spec, name="view", foresight=False):
    return appraiser_of(spec).outcome(name, foresight).operation["earnings"].iloc[0]


def backtested(spec, who="optimal"):
    figures = run_stages(spec, "backtest").figures["backtest"]
    return (figures["policies"] | figures)[who]["storage_value_per_year"]


def reshaped(prices, spread, mean, about=None):
    """Four values a day, of which the last 31 days are replayed."""
    about = prices if about is None else about
    days = about.reshape(-1, 4).mean(axis=1).repeat(4)
    return days + spread * (prices - days) + mean - about[-124:].mean()


def test_history_repeated_earns_its_backtests_rate(history):
    spec = merchant(history)
    assert first_year(spec, "base") == pytest.approx(backtested(spec), rel=1e-12)
    assert first_year(spec, "base", True) == pytest.approx(backtested(spec, "foresight"))


@pytest.mark.parametrize("process", ["markov", "path", "independent"])
def test_a_reshaped_history_earns_what_such_a_file_does(history, tmp_path, process):
    view = {"spread": {2026: 0.4, 2028: 0.8}, "mean": {2030: 95}}
    other = write_history(tmp_path / "other.csv", reshaped(noisy_prices(90), 0.6, 95))
    ours, theirs = merchant(history, scenarios={"view": view}), merchant(other)
    for spec in (ours, theirs):
        spec["price"]["process"] = process
    assert first_year(ours, foresight=True) == pytest.approx(backtested(theirs, "foresight"))
    # Only `markov` is not fitted again, since it adapts as it goes.
    tolerance = 0.1 if process == "markov" else 1e-6
    assert first_year(ours) == pytest.approx(backtested(theirs), rel=tolerance)
    assert process == "path" or first_year(ours) < 0.95 * first_year(ours, foresight=True)


def test_every_market_of_a_bidder_is_reshaped(history, tmp_path):
    view = {"spread": {2027: 1.5}, "mean": {2027: 40}, "ancillary": {2027: 0.5}}
    prices = noisy_prices(90)
    real_time = reshaped(prices + np.sin(np.arange(prices.size)), 1.5, 40, about=prices)
    other = tmp_path / "other.csv"
    write_history(other, reshaped(prices, 1.5, 40), reserve=2.0, real_time=real_time)
    ours, theirs = bidding(history, scenarios={"view": view}), bidding(other)
    theirs["ancillary"]["flat"]["price_per_mw_hour"] = 1.5
    assert first_year(ours) == pytest.approx(backtested(theirs), rel=1e-6)
    appraiser = appraiser_of(ours)
    made = appraiser.valuer.pipeline(appraiser.views["view"].blends[0][0][1]).inputs.others
    assert made["real_time.data"].values == pytest.approx(real_time)


def test_a_forecast_is_not_told_its_days_mean(tmp_path):
    prices, forecast = noisy_prices(120), noisy_prices(120, seed=1)
    file = write_series(tmp_path / "p.csv", "2022-12-02", "6h", price=prices, forecast=forecast)
    spec = merchant(file, scenarios={"view": {"spread": {2027: 0.5}}})
    data = {"file": file, "column": "forecast"}
    spec["price"]["forecast"] = {"data": data, "published_at": "12:00"}
    appraiser = appraiser_of(spec)
    made = appraiser.valuer.pipeline(appraiser.views["view"].blends[0][0][1]).inputs
    own = reshaped(forecast, 0.5, forecast[-124:].mean())
    assert made.forecasts["price"].values == pytest.approx(own)


def test_a_models_prices_take_historys_place():
    chain = {"process": "chain", "values": [10, 110], "transition": [[0, 1], [1, 0]]}
    spec = {"horizon": {"start": "2026-01-01", "periods": 20, "step": "12h"}, "finance": FINANCE}
    spec |= {"storage": {"energy_mwh": 1, "power_mw": 1, "charge_efficiency": 0.8}}
    spec["storage"]["discharge_efficiency"] = 1
    spec["price"] = chain | {"initial": [1, 0]}
    spec["scenarios"] = {"view": {"spread": {2027: 0.5}, "mean": {2027: 80}}}
    assert first_year(spec) == pytest.approx(365 * (105 - 55 / 0.8))


def curve_file(folder, rows):
    (path := folder / "curve.csv").write_text("period,price\n" + "\n".join(rows))
    return {"curve": {"file": path}}


def monthly_means(appraiser):
    return price_table(appraiser).set_index(["year", "month"])["mean_price"]


@pytest.mark.parametrize("basis", ["backtest", "model"])
def test_a_forward_curve_gives_each_month_its_mean(tmp_path, basis):
    file = write_history(tmp_path / "january.csv", noisy_prices(31), "2024-01-01")
    view = curve_file(tmp_path, [f"2027-{m + 1:02}-01,{90 - 2 * m}" for m in range(12)])
    spec = merchant(file, scenarios={"view": view}, backtest=None)
    spec["horizon"] |= {"start": "2027-01-01", "end": "2027-03-01"}
    appraiser = appraiser_of(spec, {"finance.basis": basis})
    for year in (2027, 2029):
        assert list(monthly_means(appraiser)[year]) == pytest.approx(90 - 2 * np.arange(12))
    assert any("so it stops short" in text for text in assumption_warnings(appraiser))


def test_months_that_history_lacks_count_all_the_same(history, tmp_path):
    view = curve_file(tmp_path, ["Q1-27,50", "Q2-27,50", "Q3-27,110", "Q4-27,110"])
    levels = [merchant(history, scenarios={"view": {"mean": {2027: m}}}) for m in (50, 110)]
    expected = np.mean([first_year(spec, foresight=True) for spec in levels])
    ours = first_year(merchant(history, scenarios={"view": view}), foresight=True)
    assert ours == pytest.approx(expected)


def test_quarters_and_years_keep_historys_shape_within_them(tmp_path):
    prices = noisy_prices(365) + np.linspace(0, 60, 1460)
    file = write_history(tmp_path / "year.csv", prices)
    view = curve_file(tmp_path, ["Q1-27,100", "Cal-27,70", "Cal-29,50"])
    year = {"start": "2023-01-01", "end": "2024-01-01"}
    spec = merchant(file, scenarios={"view": view}, backtest=year, calibration=year)
    means = monthly_means(appraiser_of(spec))
    days = pd.date_range("2023", periods=12, freq="MS").days_in_month
    assert np.average(means[2027][:3], weights=days[:3]) == pytest.approx(100)
    assert np.average(means[2027][3:], weights=days[3:]) == pytest.approx(60)
    assert np.average(means[2028][3:], weights=days[3:]) == pytest.approx(55)
    before = pd.Series(prices).groupby(np.repeat(np.arange(12), 4 * days)).mean()
    assert means[2029].to_numpy() == pytest.approx(before - prices.mean() + 50)


def test_a_curve_of_other_years_is_refused(history, tmp_path):
    spec = merchant(history, scenarios={"view": curve_file(tmp_path, ["2040,50", "2041,60"])})
    with pytest.raises(InputError, match="covers 2040-01 to 2041-12, but the life runs from 2027"):
        storagectl.appraise(spec, runs_dir=tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


def own_prices(folder, prices, start="2027-01-01", step="6h", name="own.csv"):
    return {"view": {"data": {"file": write_series(folder / name, start, step, price=prices)}}}


@pytest.mark.parametrize("plant", [merchant, slow(bidding)])
def test_a_series_of_ones_own_is_run_without_foresight(history, tmp_path, plant):
    prices = noisy_prices(731, seed=3, mean=120)
    spec = plant(history, scenarios=own_prices(tmp_path, prices))
    spec.pop("ancillary", None)
    appraiser = appraiser_of(spec)
    earned, best = (appraiser.outcome("view", each).operation["earnings"] for each in (False, True))
    known = {"horizon": {"start": "2028-01-01", "end": "2029-01-01", "step": "6h"}}
    known |= {"storage": STORAGE, "price": {"process": "path", "values": list(prices[1460:])}}
    assert best[1] == pytest.approx(run_stages(known, "solve").figures["storage_value"])
    assert all(0.5 < share < 0.97 for share in earned / best)
    assert earned[2] == earned[1]
    assert any("so it stops short" in text for text in assumption_warnings(appraiser))


def test_later_prices_of_a_series_change_no_earlier_act(history, tmp_path):
    prices, draws = noisy_prices(365, seed=3), []
    for name, values in (("a.csv", prices), ("b.csv", np.r_[prices[:700], 3 * prices[700:]])):
        appraiser = appraiser_of(
            merchant(history, scenarios=own_prices(tmp_path, values, name=name))
        )
        pipeline = appraiser.valuer.pipeline(appraiser.views["view"].blends[0][0][1])
        dispatch = pipeline.run("backtest", Progress()).tables["dispatch"]
        draws.append(dispatch.query("policy == 'optimal'")["level_mwh"].to_numpy())
    assert np.array_equal(draws[0][:700], draws[1][:700])
    assert not np.array_equal(*draws)


def test_a_series_keeps_historys_wind_on_the_same_dates(tmp_path):
    wind = np.repeat(np.arange(365.0), 4)
    file = write_series(tmp_path / "p.csv", step="6h", price=noisy_prices(365), wind=wind)
    spec = merchant(file, scenarios=own_prices(tmp_path, noisy_prices(365), "2029-01-01"))
    spec["generation"] = {"process": "markov", "data": {"file": file, "column": "wind"}}
    appraiser = appraiser_of(spec)
    replay = appraiser.valuer.pipeline(appraiser.views["view"].blends[0][0][1]).model.replay
    assert np.median(np.abs(replay.observed("generation") - wind)) <= 1


def test_a_path_does_not_know_a_series_in_advance(tmp_path):
    spec = {"horizon": {"start": "2026-01-01", "periods": 2, "step": "6h"}, "storage": STORAGE}
    spec |= {"price": {"process": "path", "values": [10, 110]}, "finance": FINANCE}
    spec["scenarios"] = own_prices(tmp_path, noisy_prices(365))
    assert 0.5 < first_year(spec) / first_year(spec, foresight=True) < 0.97
    assert any("own first year" in text for text in assumption_warnings(appraiser_of(spec)))


def test_a_series_coarser_than_the_step_is_refused(history, tmp_path):
    spec = merchant(history, scenarios=own_prices(tmp_path, np.arange(400.0), step="24h"))
    with pytest.raises(InputError, match=r"step of 24h, which is longer.*curve"):
        storagectl.check(spec)


@pytest.mark.slow
def test_each_year_of_history_gives_what_it_gives_alone(tmp_path):
    prices = np.r_[noisy_prices(365), 2 * noisy_prices(366, seed=1)]
    spec = merchant(write_history(tmp_path / "two.csv", prices))
    spec["calibration"] = {"end": "2023-07-01"}
    spec["scenarios"] = {"view": {"spread": {2027: 1, 2029: 0.8}}}
    spec["backtest"] = {"start": "2023-07-01", "end": "2025-01-01"}
    appraisal = on_each_year_of_history(appraiser_of(spec), Progress()).figures["appraisal"]
    by_year = appraisal["scenarios"]["view"]["by_history_year"]
    for year in (2023, 2024):
        alone = spec | {"backtest": {"start": f"{year}-01-01", "end": f"{year + 1}-01-01"}}
        assert by_year[str(year)]["npv"] == pytest.approx(appraiser_of(alone).outcome("view").npv)
    assert [each["overlaps_calibration"] for each in appraisal["history_years"].values()] == [1, 0]


def test_years_on_a_line_are_interpolated_and_others_are_run():
    spread = np.array([1.0, 0.95, 0.8, 0.8, 0.8])
    weights = weights_by_prices(np.c_[spread, np.ones(5)])
    assert weights @ spread == pytest.approx(spread)
    assert list(np.flatnonzero(weights.any(axis=0))) == [0, 4]
    assert weights_by_prices(np.c_[spread, [1, 1, 1, 0.5, 1]])[3, 3] == 1


def test_more_years_are_run_where_the_capture_rate_wanders():
    stakes, rates = np.full(20, 0.08), np.random.default_rng(0).uniform(0.5, 1, 20)
    assert years_until_sure(stakes, lambda year: 0.9 - 0.004 * year) == [0, 1, 3, 6, 9, 14, 19]
    assert len(years_until_sure(stakes, rates.__getitem__)) == 20
    assert len(years_until_sure(stakes / 1000, rates.__getitem__)) == 7
    assert years_until_sure(stakes[:1], rates.__getitem__) == [0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["base", "calmer", "wilder"])
def test_interpolation_is_within_a_hundredth_of_the_capital(name):
    spec = CONFIGS / "appraisal.yaml"
    quick, exact = (appraiser_of(spec, {"finance.every_year": each}) for each in (False, True))
    assert len(quick.life(name).years_run()) <= 3
    missed = quick.outcome(name).npv - exact.outcome(name).npv
    assert 0 < abs(missed) < 0.01 * exact.project.investment.capital


@pytest.mark.slow
def test_so_is_that_of_a_series_of_ones_own(history, tmp_path):
    prices = noisy_prices(20 * 366, seed=5) * np.linspace(1.5, 0.8, 80 * 366)
    spec = merchant(history, scenarios=own_prices(tmp_path, prices))
    spec["finance"] = FINANCE | {"lifetime_years": 20, "cost_per_kwh": 5}
    spec["finance"]["fade"] = {"per_year": 0.01, "per_cycle": 4e-5}
    quick, exact = (appraiser_of(spec, {"finance.every_year": each}) for each in (False, True))
    missed = quick.outcome("view").npv - exact.outcome("view").npv
    assert 0 < abs(missed) < 0.01 * exact.project.investment.capital


@pytest.mark.slow
@pytest.mark.parametrize("plant", [merchant, bidding])
def test_the_tornado_and_the_break_even_spread_hold_where_years_are_interpolated(
    history, tmp_path, plant
):
    spec = plant(history, scenarios={"view": {"spread": {2027: 1.0, 2034: 0.7}}})
    spec["finance"] = FINANCE | {"lifetime_years": 12, "cost_per_kwh": 50, "every_year": False}
    spec["finance"]["fade"] = {"per_year": 0.01, "per_cycle": 4e-5}
    appraisal = storagectl.appraise(spec, runs_dir=tmp_path).summary["appraisal"]
    assert appraisal["verdict"][1] == "That is scaled up from 31 days of prices."

    def exactly(factor):
        scenario = {"spread": {2027: factor, 2034: 0.7 * factor}}
        changed = appraiser_of(
            spec | {"scenarios": {"view": scenario}}, ["finance.every_year=true"]
        )
        return pytest.approx(changed.outcome("view").npv, abs=0.01 * appraisal["capital_cost"])

    moved = {each["input"]: each for each in appraisal["sensitivity"]}
    assert moved["Price spread"]["low"]["npv"] == exactly(0.8)
    assert exactly(appraisal["break_even"]["spread_factor"]) == 0
    assert ("Reserve prices" in moved) == (plant is bidding)


def test_a_series_that_begins_late_is_not_filled_with_history(history, tmp_path):
    flat = merchant(history, scenarios=own_prices(tmp_path, np.full(4 * 306, 50.0), "2027-03-01"))
    assert first_year(flat, foresight=True) == 0
    assert any("only 306 days of 2027" in text for text in assumption_warnings(appraiser_of(flat)))


def test_a_thin_year_of_a_series_is_named_as_the_cause(history, tmp_path):
    prices = noisy_prices(3 * 365 + 1)
    prices[400:900] = np.nan
    found = assumption_warnings(
        appraiser_of(merchant(history, scenarios=own_prices(tmp_path, prices)))
    )
    assert any("too few prices in 2027," in text for text in found)
    assert not any("start_year" in text for text in found)


def test_a_month_that_history_barely_has_is_stood_in_for(tmp_path):
    file = write_history(tmp_path / "long.csv", noisy_prices(92))
    view = curve_file(tmp_path, [f"2027-{m:02},{200 if m == 4 else 30}" for m in range(1, 13)])
    spec = merchant(file, scenarios={"view": view})
    longer = spec | {"backtest": WINDOW | {"end": "2023-04-02"}}
    assert first_year(longer, foresight=True) == pytest.approx(
        first_year(spec, foresight=True), 0.04
    )
    assert monthly_means(appraiser_of(longer))[2027][4] == pytest.approx(200)


def test_a_dated_schedule_is_warned_of(history):
    spec = merchant(
        history, grid={"export_fee_per_mwh": {"data": {"file": history, "column": "reserve"}}}
    )
    assert any("later dates are not used" in t for t in assumption_warnings(appraiser_of(spec)))


def test_a_policy_of_ones_own_is_appraised(history):
    def by_price(step):
        return np.where(step.price > 60, 1.0, -1.0)

    spec = merchant(history, policies=[by_price])
    assert first_year(spec, "base") == pytest.approx(backtested(spec, "by_price"))


@pytest.mark.slow
def test_capacity_matters_as_it_does_at_the_scenarios_prices(tmp_path):
    """At history's prices reserves take all of the power, and the energy hardly matters."""
    file = write_history(tmp_path / "rich.csv", noisy_prices(90), reserve=40.0)
    spec = bidding(file, scenarios={"view": {"ancillary": {2027: 1, 2029: 0.02}}})
    spec["ancillary"] = {"quoted": spec["ancillary"]["quoted"] | {"max_mw": 1}}
    spec["storage"] = STORAGE | {"energy_mwh": 6}
    spec["finance"] = FINANCE | {
        "lifetime_years": 15,
        "cost_per_kwh": 30,
        "fade": {"per_year": 0.03},
    }
    quick, exact = (appraiser_of(spec, {"finance.every_year": each}) for each in (False, True))
    ours, theirs = (each.outcome("view").operation["earnings"] for each in (quick, exact))
    assert theirs.iloc[-1] < 0.8 * theirs[2]
    assert list(ours) == pytest.approx(list(theirs), rel=0.02)
