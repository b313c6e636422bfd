"""The blind timetable."""

import numpy as np
import pandas as pd
import pytest

from tests.support import run_stages

TIMES = pd.date_range("2024-01-01", periods=24 * 15, freq="h", tz="UTC")  # from a Monday
SPEC = {
    "horizon": {"start": "2024-01-01", "periods": 48, "timezone": "UTC"},
    "storage": {"energy_mwh": 1, "round_trip_efficiency": 0.81, "power_measured_at": "store"},
    "price": {"process": "chain", "values": [50], "transition": [[1]]},
    "policies": ["timetable"],
    "backtest": {"start": "2024-01-10", "end": "2024-01-15"},
}


def usual(cheap=3, dear=18):
    return pd.Series(50.0 - 40 * (TIMES.hour == cheap) + 40 * (TIMES.hour == dear), TIMES)


def replayed(prices, **overrides):
    result = run_stages(SPEC, "backtest", overrides={"price.data": prices} | overrides)
    return result.tables["dispatch"].query("policy == 'timetable'").set_index("time")


def test_it_keeps_to_its_plan_when_the_day_turns_out_the_other_way():
    prices = usual().where(TIMES.day != 10, usual(cheap=18, dear=3))
    day = replayed(prices).loc["2024-01-10"]
    assert day["level_mwh"].tolist() == pytest.approx([0] * 3 + [1] * 15 + [0] * 6)
    assert day["cash"].sum() == pytest.approx(10 * 0.9 - 90 / 0.9)


def test_weekends_have_a_timetable_of_their_own():
    prices = usual().where(TIMES.day_of_week < 5, usual(cheap=12, dear=20))
    charging = replayed(prices, **{"backtest.start": "2024-01-12"}).query("charge_mw > 0")
    assert {"2024-01-12 03", "2024-01-14 12"} <= set(charging.index.strftime("%Y-%m-%d %H"))
    assert "2024-01-12 12" not in charging.index.strftime("%Y-%m-%d %H")


def test_with_no_past_it_waits_for_one():
    cash = replayed(usual(), **{"backtest.start": "2024-01-01"})["cash"]
    assert (cash.loc["2024-01-01"] == 0).all()
    assert cash.loc["2024-01-14"].sum() == pytest.approx(90 * 0.9 - 10 / 0.9)


def test_under_the_model_it_earns_the_spread_of_the_mean_prices():
    values = np.array([[-60, 80], [0, 180]] * 12)  # means of 10 and 90, in turn
    chain = {"price.values": values, "price.transition": [[0.5, 0.5]] * 2}
    overrides = chain | {"policies": ["optimal", "timetable"], "simulation.paths": 400}
    figures = run_stages(SPEC, "solve", "simulate", overrides=overrides).figures
    expected = 24 * (90 * 0.9 - 10 / 0.9)
    assert figures["policies"]["timetable"]["value"] == pytest.approx(expected)
    simulated = figures["simulation"]["policies"]["timetable"]
    assert simulated["mean"] == pytest.approx(expected, abs=3 * simulated["standard_error"])
    assert figures["value"] > 1.1 * expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "zone", "step", "year", "end", "share"),
    [
        ("series/germany.csv.gz", "Europe/Berlin", "1h", 2024, "2025-01-01", 0.895),
        ("sample/dk1.csv", "Europe/Copenhagen", "1h", 2022, "2022-07-01", 0.750),
        ("series/ercot-hub.csv.gz", "America/Chicago", "15min", 2025, "2025-12-01", 0.617),
        ("series/victoria.csv.gz", "+10:00", "5min", 2025, "2026-01-01", 0.606),
    ],
)
def test_it_earns_what_an_independent_prototype_did(
    outside_data, file, zone, step, year, end, share
):
    overrides = {
        "horizon": {"timezone": zone, "step": step},
        "storage": {"energy_mwh": 2, "power_mw": 1, "power_measured_at": "meter"},
        "price.data": {"file": outside_data / file, "column": "price"},
        "backtest": {"start": f"{year}-01-01", "end": end},
    }
    figures = run_stages(SPEC, "backtest", overrides=overrides).figures["backtest"]
    assert figures["policies"]["timetable"]["share_of_foresight"] == pytest.approx(share, abs=0.005)
