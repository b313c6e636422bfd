"""Each rule of a reserve product, worked by hand, for both the policy and foresight."""

import numpy as np
import pytest

from tests.models.bidding.cases import SUMMER, column, figures_of, known, real_time, rows_of
from tests.models.bidding.oracles import audit

SHORT_DAY, LONG_DAY = "2023-03-26", "2023-10-29"
# Trading then costs more than any reserve pays, so that the store stays where it is.
PROHIBITIVE = {"import_fee_per_mwh": 1e4, "export_fee_per_mwh": 1e4}


def offering(folder, hours=2, start=SUMMER, storage=(), grid=PROHIBITIVE, series=(), **product):
    """A store of 10 MWh that holds 4, with 3 MW in and 2 MW out, and one product at 10."""
    case = known(folder, [50] * hours, start, **dict(series))
    case.spec["storage"] = {
        "energy_mwh": 10,
        "initial_mwh": 4,
        "charge_mw": 3,
        "discharge_mw": 2,
        "charge_efficiency": 0.8,
        "discharge_efficiency": 0.5,
    } | dict(storage)
    price = {} if "data" in product else {"price_per_mw_hour": 10}
    product = {"direction": "up", "duration_h": 0} | price | product
    return case.copy(grid=grid, ancillary={"r": product})


def assert_columns(case, audited=True, **expected):
    result = case.backtest()
    for policy in ("optimal", "foresight"):
        rows = rows_of(result, policy)
        for name, values in expected.items():
            np.testing.assert_allclose(rows[name], values, atol=1e-6, err_msg=f"{policy}, {name}")
        if audited:
            audit(case, result, policy)
    return result


@pytest.mark.parametrize(
    ("product", "held"),
    [
        ({"direction": "up"}, 2),
        ({"direction": "down"}, 3),
        ({"direction": "both"}, 2),
        ({"direction": "up", "duration_h": 4}, 4 * 0.5 / 4),
        ({"direction": "down", "duration_h": 5}, 6 / 0.8 / 5),
        ({"direction": "both", "duration_h": 4}, 4 * 0.5 / 4),
        ({"direction": "up", "power_factor": 1.25}, 2 / 1.25),
        ({"direction": "down", "power_factor": 1.25}, 3 / 1.25),
        ({"power_factor": 1.25, "duration_h": 4}, 4 * 0.5 / 4),
        ({"max_mw": 0.7}, 0.7),
        ({"min_mw": 2}, 2),
        ({"min_mw": 2.1}, 0),
        ({"accepted": 0.25}, 0.5),
        ({"accepted": 0.25, "closes_at": "08:00"}, 0.5),
        ({"accepted": 0.25, "closes_at": "16:00"}, 0.5),
        ({"accepted": 0.25, "max_mw": 1}, 0.25),
        ({"accepted": 0}, 0),
    ],
    ids=str,
)
def test_an_idle_store_offers_what_the_rules_leave(product, held, tmp_path):
    assert_columns(offering(tmp_path, **product), ancillary_r_mw=held, cash=10 * held)


def test_a_store_that_is_too_small_for_a_product_says_so(tmp_path):
    assert any("min_mw" in text for text in offering(tmp_path, min_mw=2.1).backtest().warnings)


@pytest.mark.parametrize(
    ("storage", "grid", "product", "held"),
    [
        ({"minimum_mwh": 3}, {}, {"duration_h": 1}, 0.5),
        ({"availability": {"values": [1, 0.25]}}, {}, {}, [2, 0.5]),
        ({"availability": {"values": [1, 0.25]}}, {}, {"block": "2h"}, 0.5),
        ({}, {"export_mw": 1.2}, {}, 1.2),
        ({}, {"import_mw": 1, "efficiency": 0.9}, {"direction": "down"}, 0.9),
        ({}, {"export_mw": 1.2}, {"accepted": 0.5, "closes_at": "08:00"}, 0.6),
        ({}, {"import_mw": 1}, {"accepted": 0.5, "closes_at": "08:00", "direction": "down"}, 0.5),
    ],
    ids=str,
)
def test_the_plants_limits_bind_an_offer(storage, grid, product, held, tmp_path):
    case = offering(tmp_path, storage=storage, grid=PROHIBITIVE | grid, **product)
    assert_columns(case, ancillary_r_mw=held)


def test_charging_makes_room_for_upward_reserve(tmp_path):
    case = offering(tmp_path, grid={}, price_per_mw_hour=100)
    assert_columns(case, charge_mw=3, ancillary_r_mw=5, cash=5 * 100 - 3 * 50)


def test_a_farm_that_fills_the_line_leaves_no_room_for_upward_reserve(tmp_path):
    storage = {"initial_mwh": 10, "wear_cost_per_mwh": 1e3}
    case = offering(tmp_path, storage=storage, grid={"export_mw": 8}, series={"wind": [7.5, 9]})
    case.spec["generation"] = {"process": "path", "data": column("wind")}
    assert_columns(case, ancillary_r_mw=[0.5, 0], export_mw=[7.5, 8])


def test_charging_does_not_win_back_what_is_refused(tmp_path):
    case = offering(tmp_path, grid={}, price_per_mw_hour=100, accepted=0.25, closes_at="08:00")
    assert_columns(case, ancillary_r_mw=0.5)


@pytest.mark.parametrize(("closes_at", "sold"), [("08:00", 1.5), ("12:00", 0), ("16:00", 0)])
def test_only_what_is_refused_before_the_auction_is_free_for_it(closes_at, sold, tmp_path):
    product = {"price_per_mw_hour": 400, "accepted": 0.25, "closes_at": closes_at, "max_mw": 2}
    case = offering(tmp_path, hours=1, grid={}, **product)
    assert_columns(case, ancillary_r_mw=0.5, position_mw=sold)


@pytest.mark.parametrize(("settlement", "up", "down"), [
    (None, 50, 50), ("single", 70, 70), ("two_price", 70, 70), ("apart", 60, 80)
])  # fmt: skip
def test_deployed_energy_moves_the_level_and_is_paid(settlement, up, down, tmp_path):
    storage = {"wear_cost_per_mwh": 60}
    grid = {"efficiency": 0.8, "import_fee_per_mwh": 2, "export_fee_per_mwh": 1}
    product = {"direction": "both", "deployed": 0.1, "max_mw": 1, "price_per_mw_hour": 30}
    series = {"spot": 70, "long": 60, "short": 80}
    case = offering(tmp_path, storage=storage, grid=grid, series=series, **product)
    paid = 30 + 0.08 * up - 0.125 * down
    assert_columns(
        case.copy(real_time=settlement and real_time(settlement)),
        level_mwh=[4 - 0.2 + 0.08, 4 - 0.4 + 0.16],
        imbalance_mw=0,
        cash_ancillary_r=paid,
        cash=paid - 0.1 * 60 - 0.08 * 1 - 0.125 * 2,
    )


def test_energy_is_held_at_the_end_of_a_block_that_drains_the_store(tmp_path):
    storage, grid = {"wear_cost_per_mwh": 50}, {"import_mw": 0}
    product = {"duration_h": 1, "deployed": 0.25, "block": "4h"}
    # Each MW releases 2 MWh over the block, and must then still have 2 behind it.
    case = offering(tmp_path, 4, storage=storage, grid=grid, **product)
    assert_columns(case, ancillary_r_mw=1, level_mwh=[3.5, 3, 2.5, 2])


def test_energy_is_held_from_the_start_of_a_step(tmp_path):
    product = {"duration_h": 1, "price_per_mw_hour": 500}
    case = offering(tmp_path, storage={"initial_mwh": 0}, grid={}, **product)
    assert_columns(case, ancillary_r_mw=[0, 3 * 0.8 * 0.5])


@pytest.mark.parametrize("cap", [{"max_cycles_per_day": 0.1}, {"max_cycles_per_year": 36.5}])
def test_deployed_energy_counts_towards_a_limit_on_cycles(cap, tmp_path):
    storage = cap | {"wear_cost_per_mwh": 50}
    case = offering(tmp_path, 24, storage=storage, grid={}, deployed=0.05, block="24h")
    result = case.backtest()
    audit(case, result, "optimal")
    assert figures_of(result, "foresight")["cycles"] == pytest.approx(0.1)
    held = rows_of(result, "foresight")["ancillary_r_mw"]
    assert list(held) == pytest.approx([1 * 0.5 / (24 * 0.05)] * 24)


@pytest.mark.parametrize(("day", "first"), [(SHORT_DAY, 3), (SUMMER, 4), (LONG_DAY, 5)])
def test_blocks_follow_the_local_clock(day, first, tmp_path):
    storage = {"availability": {"values": [0.5] + [1] * (first + 7)}}
    case = offering(tmp_path, first + 8, day, storage, block="4h")
    case.spec["storage"]["availability"]["values"][-1] = 0.25
    assert_columns(case, ancillary_r_mw=[1] * first + [2] * 4 + [0.5] * 4)


@pytest.mark.parametrize(("day", "first"), [(SHORT_DAY, 3), (SUMMER, 4), (LONG_DAY, 5)])
def test_a_price_for_a_block_is_paid_once_whatever_its_length(day, first, tmp_path):
    data = column("reserve", unit="per_mw_block")
    case = offering(tmp_path, first + 4, day, series={"reserve": 60}, data=data, block="4h")
    assert_columns(case, audited=False, cash_ancillary_r=[120 / first] * first + [30] * 4)


def test_a_block_with_a_missing_price_is_not_offered(tmp_path):
    case = offering(tmp_path, 4, series={"reserve": 10}, data=column("reserve"), block="2h")
    case.series.loc[case.times[1], "reserve"] = np.nan
    assert_columns(case, ancillary_r_mw=[0, 0, 2, 2])


def test_products_share_the_store_by_what_they_pay(tmp_path):
    case = offering(tmp_path, duration_h=4, price_per_mw_hour=30)
    case.spec["ancillary"]["quick"] = {"direction": "up", "duration_h": 0, "price_per_mw_hour": 8}
    result = assert_columns(case, ancillary_r_mw=0.5, ancillary_quick_mw=1.5)
    expected = {"day_ahead": 0, "real_time": 0, "r": 30, "quick": 24, "costs": 0}
    assert figures_of(result)["by_market"] == pytest.approx(expected)


def test_a_calm_leaves_a_capped_store_the_cycles_to_hold_downward_reserve(tmp_path):
    """With no wind and no imports, the plant can take more only while the store discharges."""
    case = known(tmp_path, [90, 90, 10, 10], wind=0, reserve=[0, 0, 20, 20])
    case.spec["storage"] |= {"initial_mwh": 10, "max_cycles_per_day": 0.4}
    expected = {"process": "chain", "values": [5.0], "transition": [[1.0]], "data": column("wind")}
    down = {"data": column("reserve"), "direction": "down", "duration_h": 0, "max_mw": 1}
    case = case.copy(grid={"import_mw": 0}, generation=expected, ancillary={"down": down})
    result = case.backtest()
    assert list(rows_of(result)["ancillary_down_mw"][2:]) == pytest.approx([1, 1])
    audit(case, result, "optimal")


def test_foresight_holds_reserves_beside_a_farm_that_varies_within_a_block(tmp_path):
    case = known(tmp_path, [50] * 4, step="15min", wind=[0, 2, 2, 4])
    down = {"price_per_mw_hour": 10, "direction": "down", "duration_h": 0}
    case.spec["day_ahead"]["block"] = "1h"
    gusty = {"process": "path", "data": column("wind")}
    case = case.copy(grid={"import_mw": 0}, generation=gusty, ancillary={"down": down})
    result = case.backtest()
    assert list(rows_of(result, "foresight")["ancillary_down_mw"]) == pytest.approx([0, 2, 2, 2])
    audit(case, result, "foresight")
