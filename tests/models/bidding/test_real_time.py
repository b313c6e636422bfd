"""The three freedoms to deviate."""

import numpy as np
import pandas as pd
import pytest

from tests.models.bidding.cases import (
    GUSTS,
    SUMMER,
    column,
    farm,
    figures_of,
    local,
    noisy,
    real_time,
    rows_of,
)
from tests.models.bidding.oracles import audit
from tests.support import run_stages, slow

STORE = {"energy_mwh": 24, "power_mw": 8, "round_trip_efficiency": 0.85, "wear_cost_per_mwh": 2}


def plant(folder, days_before=16, **sections):
    case = noisy(folder, np.random.default_rng(3), local(SUMMER), 96, days_before=days_before)
    return case.copy(storage=STORE, **sections)


def as_merchant(case):
    spec = case.written()
    auction, settlement = spec.pop("day_ahead"), spec.pop("real_time")
    forecast = {"data": auction["data"], "published_at": auction["published_at"]}
    price = {"process": "markov", "data": settlement["data"], "observed": settlement["observed"]}
    window = {"start": case.times[0], "end": case.times[-1] + pd.Timedelta("1h")}
    return spec | {"model": "merchant", "price": price | {"forecast": forecast}, "backtest": window}


@pytest.mark.parametrize(
    ("observed", "sections"),
    [
        ("none", {}),
        slow("all", {}),
        slow("none", {"generation": farm(), "grid": {"export_mw": 20, "efficiency": 0.95}}),
        slow("all", {"generation": GUSTS | {"premium_per_mwh": 20}, "grid": {"import_mw": 0}}),
    ],
)
def test_with_one_price_a_free_plant_delivers_as_a_merchant(observed, sections, tmp_path):
    case = plant(tmp_path, 62, real_time=real_time("single", "freely", observed), **sections)
    rows, merchant = rows_of(case.backtest()), rows_of(run_stages(as_merchant(case), "backtest"))
    for name in ("charge_mw", "discharge_mw", "export_mw", "level_mwh"):
        np.testing.assert_allclose(rows[name], merchant[name], atol=1e-6, err_msg=name)
    spread = rows["position_mw"] * (rows["price"] - merchant["price"])
    np.testing.assert_allclose(rows["cash"], merchant["cash"] + spread, atol=1e-5)
    assert rows["imbalance_mw"].abs().max() > 1


@pytest.mark.parametrize(
    ("settlement", "observed"),
    [("two_price", "none"), slow("single", "all"), slow("apart", "all"), slow("single", "none")],
)
def test_balancing_only_shrinks_the_imbalance(settlement, observed, tmp_path):
    case = plant(tmp_path, generation=GUSTS)
    # No price then calls for curtailing, so the first day's schedule can be read from `never`.
    case.series[["auction", "spot", "long", "short"]] += 300
    case.spec["storage"]["round_trip_efficiency"] = 0.97
    never, balancing = (
        rows_of(case.copy(real_time=real_time(settlement, deviate, observed)).backtest())
        for deviate in ("never", "to_balance")
    )
    assert balancing["imbalance_mw"].abs().sum() < never["imbalance_mw"].abs().sum()
    np.testing.assert_allclose(balancing["position_mw"][:24], never["position_mw"][:24], atol=1e-6)
    # A store that balanced earlier may be too full or too empty for its schedule.
    level, day = balancing["level_mwh"], balancing.index < 24
    able = day & (level > 1e-6) & (level < STORE["energy_mwh"] - 1e-6)
    left, unmet = balancing["imbalance_mw"][able], never["imbalance_mw"][able]
    assert (left >= np.minimum(unmet, 0) - 1e-6).all()
    assert (left <= np.maximum(unmet, 0) + 1e-6).all()
    assert (left.abs() < unmet.abs() - 0.1).any()


def test_a_balancing_plant_with_no_errors_ignores_the_real_time_price(tmp_path):
    case = plant(tmp_path, generation={"process": "path", "data": column("wind")})
    balancing, free = (
        rows_of(case.copy(real_time=real_time("single", deviate, "all")).backtest())
        for deviate in ("to_balance", "freely")
    )
    uncurtailed = balancing["curtailed_mw"] < 1e-9
    assert uncurtailed.mean() > 0.5
    np.testing.assert_allclose(balancing["imbalance_mw"][uncurtailed], 0, atol=1e-6)
    assert free["imbalance_mw"].abs().mean() > 1


def test_with_no_farm_there_is_nothing_to_balance(tmp_path):
    never, balancing = (
        plant(tmp_path, real_time=real_time("single", deviate, "all")).backtest()
        for deviate in ("never", "to_balance")
    )
    pd.testing.assert_frame_equal(balancing.tables["dispatch"], never.tables["dispatch"])


@pytest.mark.parametrize(
    "cap", [{}, slow({"max_cycles_per_day": 0.8}), slow({"max_cycles_per_year": 300})], ids=str
)
def test_trading_keeps_to_what_the_reserves_leave(cap, tmp_path):
    product = {"price_per_mw_hour": 25, "direction": "both", "duration_h": 1, "block": "4h"}
    case = plant(tmp_path, real_time=real_time("single", "freely", "all"))
    case = case.copy(storage=STORE | cap, ancillary={"r": product | {"deployed": 0.1, "max_mw": 4}})
    result = case.backtest()
    audit(case, result, "optimal")
    rows = rows_of(result)
    assert ((rows["imbalance_mw"].abs() > 1) & (rows["ancillary_r_mw"] > 1)).any()
    assert figures_of(result)["value"] < figures_of(result, "foresight")["value"]
