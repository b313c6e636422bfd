"""A pandas Series in place of a data block."""

import shutil

import pandas as pd
import pytest

import storagectl
from storagectl import InputError
from tests.support import CONFIGS, SAMPLE, pipeline

TABLE = pd.read_csv(SAMPLE, index_col="time", parse_dates=True)
FIRST_RUN = CONFIGS / "first-run.yaml"
# Buy 1 MWh at 10, store 0.9, and sell 0.81 at 100: that earns 71.
PRICES = pd.Series([10, 100], pd.date_range("2024-07-01", periods=2, freq="h"))
SPEC = {
    "horizon": {"start": "2024-07-01", "periods": 2, "timezone": "Europe/Berlin"},
    "storage": {"energy_mwh": 0.9, "round_trip_efficiency": 0.81},
    "price": {"process": "path", "data": PRICES},
}


@pytest.mark.parametrize(
    "series",
    [
        PRICES,
        PRICES[::-1].astype("Int64").rename("time"),
        PRICES.tz_localize("Europe/Berlin").tz_convert("Asia/Tokyo").rename("Hour 1"),
        PRICES.to_period("h").rename(2024),
        (PRICES / 1000).rename("EUR/kWh"),
        {"series": PRICES / 10, "unit": "cents_per_kwh"},
    ],
)
def test_it_is_read_as_a_file_would_be(series, tmp_path):
    run = storagectl.solve(SPEC, {"price.data": series}, runs_dir=tmp_path)
    assert run.summary["value"] == pytest.approx(71)


def test_it_replaces_a_whole_block_and_takes_none_of_its_settings():
    short = {"calibration.end": "2021-02-01", "horizon.periods": 24}
    series = {
        "price.data": TABLE["price"],
        "generation.data": 100 * TABLE["wind_pu"].rename("wind"),
    }
    files, given = (pipeline(FIRST_RUN, overrides=short | more).inputs for more in ({}, series))
    for role in "price", "generation":
        assert given.series[role].values == pytest.approx(files.series[role].values, nan_ok=True)


def test_under_values_it_is_still_a_list(tmp_path):
    spec = SPEC | {"price": {"process": "path", "values": PRICES.shift(5, "D")}}
    assert storagectl.solve(spec, runs_dir=tmp_path).summary["value"] == pytest.approx(71)


def test_a_run_keeps_it_and_runs_again_from_anywhere(tmp_path):
    moved = shutil.move(storagectl.solve(SPEC, runs_dir=tmp_path), tmp_path / "moved")
    stored = storagectl.open_run(moved)
    assert (len(stored.inputs), stored.changed_inputs()) == (1, [])
    assert storagectl.report(stored).exists()
    again = storagectl.solve({"extends": stored}, runs_dir=tmp_path)
    shutil.rmtree(moved)
    assert storagectl.solve(again, runs_dir=tmp_path).summary["value"] == pytest.approx(71)


def test_a_sweep_over_series_resumes_to_the_same_figures(tmp_path):
    base = {"price.data": {"series": PRICES / 10, "unit": "cents_per_kwh"}}
    axes = {"sweep.axes.price.data": [PRICES, 2 * PRICES]}
    run = storagectl.sweep(SPEC, base | axes, runs_dir=tmp_path)
    assert run.table("sweep")["value"].tolist() == pytest.approx([71, 142])
    shutil.rmtree(run.path / "points")
    assert storagectl.sweep(resume=run).table("sweep")["value"].tolist() == pytest.approx([71, 142])


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (PRICES.reset_index(drop=True), "times as its index"),
        (PRICES.astype(str), "must hold numbers"),
        (PRICES[:0], "has no values"),
        (PRICES.to_frame(), "one of its columns"),
        (pd.concat([PRICES, 2 * PRICES]).rename("spot"), "the Series spot"),
    ],
)
def test_what_cannot_be_data_is_refused(series, message):
    with pytest.raises(InputError, match=message):
        storagectl.check(SPEC, {"price.data": series})
