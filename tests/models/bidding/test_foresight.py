"""Foresight against a mixed-integer program that shares no code with it."""

import itertools

import numpy as np
import pandas as pd
import pytest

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
from tests.support import seeds, slow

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
