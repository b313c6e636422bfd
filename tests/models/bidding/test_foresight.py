"""Foresight against a mixed-integer program that shares no code with it."""

import itertools

import numpy as np
import pandas as pd
import pytest

from storagectl.models.bidding.planning import stretches
from tests.models.bidding.cases import (
    FREEDOMS,
    SETTLEMENTS,
    column,
    figures_of,
    known,
    random_case,
    real_time,
    rows_of,
    short_case,
)
from tests.models.bidding.oracles import audit, milp_value
from tests.support import pipeline, seeds, slow, write_series

MARKETS = list(itertools.product(SETTLEMENTS, FREEDOMS, (0, 2)))
QUICK = [("two_price", "never", 2)]


def assert_exact(case):
    result = case.backtest()
    assert figures_of(result, "foresight")["value"] == pytest.approx(milp_value(case), rel=1e-5)
    audit(case, result, "foresight")
    return result


@pytest.mark.parametrize("market", [m if m in QUICK else slow(m) for m in MARKETS], ids=str)
def test_foresight_is_the_best_in_each_market(market, tmp_path):
    assert_exact(short_case(1000 + MARKETS.index(market), tmp_path, *market))


@pytest.mark.parametrize("seed", seeds(1, 10))
def test_foresight_is_the_best_for_random_plants(seed, tmp_path):
    case = short_case(seed, tmp_path)
    result = assert_exact(case)
    idle = {"energy_mwh": 0, "power_mw": 0}
    alone = milp_value(case.copy(storage=idle, ancillary=None))
    assert figures_of(result, "foresight")["no_storage_value"] == pytest.approx(alone, abs=1e-3)
    auction_only = milp_value(case.copy(real_time=None, ancillary=None))
    assert figures_of(result, "day_ahead_foresight")["value"] == pytest.approx(auction_only, 1e-5)


@pytest.mark.parametrize("seed", seeds(0, 4))
def test_adding_a_product_never_lowers_foresight(seed, tmp_path):
    case = short_case(2000 + seed, tmp_path, deviate="never", products=3)
    # One that is paid so well is sure to add something.
    case.spec["ancillary"]["c"] = {"price_per_mw_hour": 300, "direction": "up", "duration_h": 0.5}
    products = list(case.spec["ancillary"].items())
    values = [
        figures_of(case.copy(ancillary=dict(products[:count])).backtest(), "foresight")["value"]
        for count in range(4)
    ]
    assert (np.diff(values) >= -1e-5 * abs(values[0])).all()
    assert values[-1] > values[0]


def test_an_early_product_that_is_partly_refused_puts_no_limit_on_others(tmp_path):
    up = {"price_per_mw_hour": 100, "direction": "up", "duration_h": 0, "closes_at": "08:00"}
    partly = up | {"price_per_mw_hour": 1, "accepted": 0.5}
    case = known(tmp_path, [50]).copy(ancillary={"up": up, "partly": partly})
    assert figures_of(case.backtest(), "foresight")["value"] == pytest.approx(4 * 100 - 2 * 50)


@pytest.mark.parametrize("seed", seeds(1, 5))
def test_a_product_with_a_price_of_zero_changes_nothing(seed, tmp_path):
    case = random_case(3000 + seed, tmp_path, hours=36, products=seed % 2)
    case.series["nothing"] = 0.0
    price = {"data": column("nothing")} if seed % 3 else {"price_per_mw_hour": 0}
    free = price | {"direction": "both", "duration_h": 1, "deployed": 0.1, "closes_at": "09:00"}
    without = case.backtest()
    beside = case.copy(ancillary=case.spec["ancillary"] | {"free": free}).backtest()
    assert not beside.tables["dispatch"]["ancillary_free_mw"].any()
    expected = without.tables["dispatch"]
    pd.testing.assert_frame_equal(beside.tables["dispatch"][expected.columns], expected, atol=1e-6)


def test_foresight_counts_on_the_farm_to_fill_a_store_that_cannot_buy(tmp_path):
    case = known(tmp_path, [100, 1, 1, 1], wind=[0, 2, 2, 2], reserve=[0, 0, 0, 50])
    case.spec["storage"]["initial_mwh"] = 2
    case.spec["grid"] = {"import_mw": 0}
    case.spec["generation"] = {"process": "path", "data": column("wind")}
    case.spec["ancillary"] = {"up": {"data": column("reserve"), "direction": "up", "duration_h": 1}}
    case.spec["ancillary"]["up"]["max_mw"] = 2
    rows = rows_of(case.backtest(), "foresight")
    assert rows["discharge_mw"][0] == pytest.approx(2)
    assert rows["cash"].sum() == pytest.approx(2 * 100 + 4 * 1 + 2 * 50)


@pytest.mark.parametrize("settlement", ["single", "two_price"])
def test_foresight_trades_on_the_refused_part_of_an_offer(settlement, tmp_path):
    case = known(tmp_path, [30, 30], spot=[30, 30])
    case.spec["storage"] |= {"initial_mwh": 10, "charge_mw": 0, "discharge_mw": 2}
    del case.spec["storage"]["power_mw"]
    case.series.loc[: case.times[0] - pd.Timedelta("1h"), "spot"] += np.sin(np.arange(16 * 24))
    case.spec["real_time"] = real_time(settlement, "freely")
    up = {"price_per_mw_hour": 200, "direction": "up", "duration_h": 1, "accepted": 0.25}
    rows = rows_of(case.copy(ancillary={"up": up}).backtest(), "foresight")
    assert list(rows["ancillary_up_mw"]) == pytest.approx([0.5, 0.5])
    assert list(rows["discharge_mw"]) == pytest.approx([1.5, 1.5])


def long_case(tmp_path, price_per_mw_hour, **storage):
    """Long enough to be solved in stretches, with prices that often make burning energy pay."""
    hours = np.arange(24 * 25)
    noise = np.random.default_rng(0).normal(0, 25, hours.size)
    file = write_series(
        tmp_path / "long.csv", price=20 + 50 * np.sin(hours / 24 * 2 * np.pi) + noise
    )
    product = {"direction": "both", "block": "4h", "duration_h": 0.5, "deployed": 0.1}
    return {
        "model": "bidding",
        "horizon": {"start": "2023-01-02", "end": "2023-01-26"},
        "storage": {"energy_mwh": 1, "power_mw": 1, "round_trip_efficiency": 0.64} | storage,
        "day_ahead": {"data": {"file": str(file)}, "closes_at": "12:00", "published_at": "13:00"},
        "ancillary": {"fcr": product | {"price_per_mw_hour": price_per_mw_hour}},
    }


def foresight_of(spec):
    run, without = pipeline(spec, "backtest").model.replayer.foresight()
    return run.totals(without)


def test_a_worthless_product_does_not_lower_a_long_foresight(tmp_path):
    spec = long_case(tmp_path, 1e-6)
    spec["ancillary"]["fcr"]["deployed"] = 0
    assert foresight_of(spec)["value"] >= foresight_of(spec | {"ancillary": {}})["value"]


@pytest.mark.parametrize("cycles", [None, 300])
def test_stretches_come_near_the_whole_program(cycles, tmp_path, monkeypatch):
    spec = long_case(tmp_path, 4, max_cycles_per_year=cycles)
    in_stretches = foresight_of(spec)
    monkeypatch.setattr(stretches, "_DAYS_AT_A_TIME", 1000)
    assert in_stretches["value"] == pytest.approx(foresight_of(spec)["value"], rel=2e-3)
    if cycles:
        assert in_stretches["cycles"] == pytest.approx(cycles * 24 / 365)
