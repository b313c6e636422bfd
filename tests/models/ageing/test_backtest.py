"""Replaying a battery's policies on data."""

import numpy as np
import pytest

from tests.models.ageing.cases import CASES, SHEET
from tests.support import autoregression, run_stages, write_series


def test_a_backtest_looks_no_further_and_stays_within_its_capacity(tmp_path):
    random, tables = np.random.default_rng(0), []
    price = 50 + 20 * np.sin(np.arange(1500) * np.pi / 12) + autoregression(random, 1500, 0.8, 25)
    price[1100:1110] = np.nan
    for name, prices in ("a", price), ("b", np.r_[price[:1200], price[1200:] * 3]):
        spec = {
            "model": "ageing",
            "horizon": {"start": "2023-01-01", "periods": 4000},
            "storage": {"energy_mwh": 3, "power_mw": 1.3},
            "battery": SHEET | {"cycle_life": 100},
            "price": {
                "process": "markov",
                "data": {"file": write_series(tmp_path / name, price=prices)},
            },
            "policies": CASES[:2],
            "backtest": {"start": "2023-02-05", "end": "2023-03-01"},
        }
        result = run_stages(spec, "backtest")
        tables.append(result.tables["dispatch"])
        if name == "a":
            knowing, heedless = result.figures["backtest"]["policies"].values()
            assert heedless["share_of_foresight"] < knowing["share_of_foresight"] < 1
            assert heedless["trading_cash"] > knowing["trading_cash"]
    early = (tables[0]["time"] < "2023-02-20") & (tables[0]["policy"] != "foresight")
    assert tables[0][early].equals(tables[1][early])
    table = tables[0]
    assert (table["level_mwh"] <= 3 * table["capacity"] + 1e-9).all()
    assert table[["charge_mw", "discharge_mw"]].max(axis=None) == pytest.approx(1.3, rel=1e-4)
    assert table.query("policy == 'optimal'")["missing"].sum() == 10
    assert not table.loc[table["missing"], "export_mw"].any()


def test_a_battery_retired_in_a_backtest_has_no_capacity(tmp_path):
    price = np.tile([10.0, 90.0], 120)
    spec = {
        "model": "ageing",
        "horizon": {"start": "2023-01-01", "periods": 240},
        "storage": {"energy_mwh": 1, "round_trip_efficiency": 0.9},
        "battery": {"cycle_life": 25},
        "price": {"process": "path", "data": {"file": write_series(tmp_path / "a", price=price)}},
        "policies": ["ignore_wear"],
        "backtest": {"start": "2023-01-01", "end": "2023-01-09"},
    }
    result = run_stages(spec, "backtest")
    table = result.tables["dispatch"].query("policy == 'ignore_wear'")
    retired = table["capacity"] == 0
    assert 0 < retired.sum() < len(table) - 1
    assert result.figures["backtest"]["policies"]["ignore_wear"]["final_capacity"] == 0
    assert (table.loc[~retired, "capacity"] > 0.8).all()
    assert not table.loc[retired, "export_mw"].iloc[1:].any()
