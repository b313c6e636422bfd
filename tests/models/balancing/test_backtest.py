import numpy as np
import pandas as pd
import pytest

import storagectl
from tests.models.balancing.cases import PAPER, QUICK, SAMPLE, euler
from tests.support import run_stages, write_series

START = pd.Timestamp("2023-01-01", tz="UTC")


def series(per_hour):
    """Ten days, with negative prices and a gap in each series."""
    speed, price = (
        euler(seed, 10, *own).reshape(240 * per_hour, -1).mean(axis=1)
        for seed, own in enumerate([(9, 0.3, 2, 0.1, 0.2), (40, 0.4, 14, 0.1, 0.25)])
    )
    speed[50:56] = price[100:103] = np.nan
    return speed, price - 22


def replay(tmp_path, speed, price, changes):
    step = pd.Timedelta(days=10) / speed.size
    file = str(write_series(tmp_path / "data.csv", step=step, speed=speed, price=price))
    data = {
        "price.data": {"file": file, "column": "price"},
        "generation.data": {"file": file, "column": "speed"},
        "backtest": {"start": "2023-01-01", "end": "2023-01-11"},
    }
    return run_stages(PAPER, "backtest", overrides=QUICK | data | changes)


@pytest.mark.parametrize(
    ("per_hour", "changes"),
    [(1, {}), (6, {}), (6, {"balancing.delay_periods": 1}), (1, {"horizon.step": "30min"})],
)
def test_commitments_use_only_what_had_happened(tmp_path, per_hour, changes):
    speed, price = series(per_hour)
    first = replay(tmp_path, speed, price, changes).tables["dispatch"]
    speed[150 * per_hour :], price[150 * per_hour :] = 20 - speed[150 * per_hour - 1] / 2, 500
    second = replay(tmp_path, speed, price, changes).tables["dispatch"]
    changed = (first["commitment_mw"] != second["commitment_mw"]) & (first["policy"] != "foresight")
    # The new values are first known when their interval ends, so within the hour before 151.
    expected = START + pd.Timedelta(hours=151 + changes.get("balancing.delay_periods", 0))
    assert first["time"][changed].min() == expected


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "balancing.penalty": 0,
            "storage.round_trip_efficiency": 1,
            "storage.taper_per_hour": None,
        },
        {"balancing.commitment_levels": [0, 0.5, 2], "storage.power_mw": None},
        {"storage.minimum_mwh": 0.2, "storage.initial_mwh": 0.9, "balancing.delay_periods": 1},
        {"storage.energy_mwh": 0},
    ],
)
def test_the_books_balance_and_foresight_bounds_every_policy(tmp_path, changes):
    speed, price = series(6)
    assert np.mean(price < 0) > 0.05
    result = replay(tmp_path, speed, price, changes)
    figures, efficiency = (
        result.figures["backtest"],
        changes.get("storage.round_trip_efficiency", 0.7) ** 0.5,
    )
    assert (figures["steps"], figures["missing_steps"]) == (1440, 9)
    for name, rows in result.tables["dispatch"].groupby("policy"):
        moves = (rows["charge_mw"] * efficiency - rows["discharge_mw"] / efficiency) / 6
        levels = changes.get("storage.initial_mwh", 0) + moves.cumsum()
        assert rows["level_mwh"].to_numpy() == pytest.approx(levels.to_numpy(), abs=1e-9)
        assert rows["level_mwh"].between(changes.get("storage.minimum_mwh", 0), 1).all()
        assert not rows.loc[rows["missing"], ["cash", "charge_mw", "discharge_mw"]].any(axis=None)
        seen = rows[~rows["missing"]]
        sent = seen.eval("generation_mw - curtailed_mw - charge_mw + discharge_mw")
        assert seen["export_mw"].to_numpy() == pytest.approx(sent.to_numpy(), abs=1e-9)
        fine = (
            changes.get("balancing.penalty", 0.5)
            * (seen["price"] * (sent - seen["commitment_mw"])).abs()
        )
        own = figures["policies"].get(name, figures["foresight"])
        assert own["value"] == pytest.approx((seen["price"] * sent - fine).sum() / 6)
        assert own["storage_value"] == pytest.approx(own["value"] - figures["no_storage"]["value"])
        assert own["storage_value"] <= figures["foresight"]["storage_value"]


def test_on_the_sample_the_policy_beats_committing_the_forecast(tmp_path):
    run = storagectl.backtest(SAMPLE, {"solver.tolerance": 0.02}, runs_dir=tmp_path)
    policies = run.summary["backtest"]["policies"]
    assert (
        0
        < policies["forecast"]["share_of_foresight"]
        < policies["optimal"]["share_of_foresight"]
        < 1
    )


def test_a_sweep_over_the_penalty(tmp_path):
    changes = QUICK | {"sweep": {"axes": {"balancing.penalty": [0.1, 0.5]}}}
    table = storagectl.sweep(PAPER, changes, runs_dir=tmp_path).table("sweep")
    for key in "value_per_year", "long_run.under_delivery_mwh_per_year":
        mild, harsh = table[key]
        assert mild > harsh > 0
