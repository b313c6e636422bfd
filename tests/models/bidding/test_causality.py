"""A bid depends on what was published before its gate, and on nothing else."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.models.bidding.cases import ZONE, column, farm, local, noisy, real_time, rows_of
from tests.support import slow

GATES = {
    "ancillary_a_mw": "08:00",
    "ancillary_b_mw": "10:00",
    "position_mw": "12:00",
    "ancillary_c_mw": "16:00",
}
# When each series' values for a day come out, on the day before. Others are seen as they happen.
PUBLISHED = {
    "auction": "13:00",
    "load": "12:00",
    "outlook": "12:00",
    "wind_forecast": "09:00",
    "reserve_a": "09:00",
    "reserve_b": "11:00",
    "reserve_c": "17:00",
}
# The day that is bid, which is the backtest's second; its settlement; and the price's forecast.
PLANTS = {
    "plain": ("2023-06-12", ("two_price", "never"), {"predictors": {"load": column("load")}}),
    "short day": ("2023-03-26", ("single", "freely"), {"predictors": {"load": column("load")}}),
    "long eve": ("2023-10-30", ("apart", "to_balance"), {"forecast": column("outlook")}),
    "short eve": ("2023-03-27", ("two_price", "freely", "all"), {}),
}
QUICK = [("plain", "08:00")]


def plant(name, folder):
    day, settlement, forecast = PLANTS[name]
    start = local(day) - pd.DateOffset(days=1)
    case = noisy(folder, np.random.default_rng(5), start, 54, days_before=62)
    case.spec["day_ahead"] |= forecast
    # It takes room both ways, so at the others' prices it would never be offered.
    case.series["reserve_a"] *= 2.5
    products = {
        "a": {"direction": "both", "block": "4h", "closes_at": "08:00", "deployed": 0.05},
        "b": {"direction": "up", "closes_at": "10:00", "deployed": 0.1},
        "c": {"direction": "down", "closes_at": "16:00"},
    }
    return case.copy(
        storage={
            "energy_mwh": 24,
            "power_mw": 8,
            "round_trip_efficiency": 1,
            "wear_cost_per_mwh": 9,
        },
        grid={"export_mw": 22},
        generation=farm(PUBLISHED["wind_forecast"]),
        real_time=real_time(*settlement),
        ancillary={
            key: product | {"data": column(f"reserve_{key}"), "duration_h": 1}
            for key, product in products.items()
        },
        policies=["optimal", "timetable"],
        solver={"levels": 7},
    )


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    @cache
    def replay(name):
        case = plant(name, tmp_path_factory.mktemp("causality"))
        return case, case.backtest()

    return replay


def on_the_eve(times, clock):
    days = times.tz_convert(ZONE).tz_localize(None).normalize()
    return (days - pd.Timedelta("1D") + pd.Timedelta(f"{clock}:00")).tz_localize(ZONE)


def known_from(case, name):
    times = case.series.index
    return on_the_eve(times, PUBLISHED[name]) if name in PUBLISHED else times + pd.Timedelta("1h")


def changed(case, names, when):
    """The case with other values in these series, where `when` holds of their publication."""
    case, random = case.copy(), np.random.default_rng(1)
    for name in names:
        other = random.uniform(0, 30 if "wind" in name else 90, len(case.series)).round(3)
        other += {"long": -300, "short": 300}.get(name, 0)
        case.series[name] = np.where(when(known_from(case, name)), other, case.series[name])
    return case


def gate_for(name, clock):
    return on_the_eve(pd.DatetimeIndex([local(PLANTS[name][0])]), clock)[0]


@pytest.mark.parametrize(
    ("name", "clock"),
    [pair if pair in QUICK else slow(*pair) for pair in itertools.product(PLANTS, GATES.values())],
)
def test_nothing_published_after_a_gate_changes_a_bid_up_to_it(name, clock, replayed):
    (case, result), gate = replayed(name), gate_for(name, clock)
    other = changed(case, case.series.columns, lambda published: published > gate).backtest()
    for policy in ("optimal", "timetable"):
        rows, other_rows = rows_of(result, policy), rows_of(other, policy)
        for bid, closes_at in GATES.items():
            closed = on_the_eve(case.times, closes_at) <= gate
            assert rows[bid][closed].any()
            np.testing.assert_allclose(
                other_rows[bid][closed], rows[bid][closed], 0, 1e-7, True, bid
            )
        past = case.times < gate
        np.testing.assert_allclose(other_rows["cash"][past], rows["cash"][past], atol=1e-6)
        assert not np.allclose(other_rows["position_mw"], rows["position_mw"])


@pytest.mark.parametrize(
    ("name", "series", "bid"),
    [
        ("plain", "load", "position_mw"),
        slow("plain", "wind_forecast", "ancillary_b_mw"),
        slow("plain", "wind_forecast", "position_mw"),
        slow("plain", "auction", "position_mw"),
        slow("plain", "reserve_a", "ancillary_a_mw"),
        slow("plain", "reserve_c", "ancillary_c_mw"),
        slow("long eve", "outlook", "position_mw"),
    ],
)
def test_the_last_thing_published_before_a_gate_does_change_its_bid(name, series, bid, replayed):
    (case, result), gate = replayed(name), gate_for(name, GATES[bid])
    published = known_from(case, series)
    latest = published[published <= gate].max()
    other = changed(case, [series], lambda times: times == latest).backtest()
    day = on_the_eve(case.times, GATES[bid]) == gate
    assert np.abs(rows_of(other)[bid] - rows_of(result)[bid])[day].max() > 0.1
