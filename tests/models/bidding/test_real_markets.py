"""What the policy earns in real markets, whole years at a time."""

import pytest

from tests.models.bidding.real_markets import real_spec
from tests.support import CONFIGS, run_stages

pytestmark = pytest.mark.slow


def backtest(spec, **overrides):
    return run_stages(spec, "backtest", overrides=overrides).figures["backtest"]


@pytest.mark.parametrize(
    ("market", "foresight", "least"),
    [
        ("Germany 2024", 71_100, 0.905),
        ("Germany 2024, with predictors", 71_100, 0.93),
        ("Netherlands 2024", 72_800, 0.89),
        ("ERCOT 2025", 36_300, 0.91),
    ],
)
def test_bids_beat_the_timetable(outside_data, market, foresight, least):
    found = backtest(real_spec(market, outside_data), policies=["optimal", "timetable"])
    optimal, timetable = (each["share_of_foresight"] for each in found["policies"].values())
    assert found["foresight"]["storage_value"] == pytest.approx(foresight, rel=1e-3)
    assert optimal > max(least, timetable)


def test_a_perfect_forecast_earns_nearly_all_and_is_warned_of(outside_data):
    spec = real_spec("Germany 2024", outside_data)
    spec["day_ahead"]["forecast"] = spec["day_ahead"]["data"]
    result = run_stages(spec, "backtest")
    assert result.figures["backtest"]["policies"]["optimal"]["share_of_foresight"] > 0.99
    assert any("is the price itself" in text for text in result.warnings)


def test_trading_in_real_time_in_texas(outside_data):
    found = backtest(real_spec("ERCOT 2025, trading in real time", outside_data))
    assert found["policies"]["optimal"]["storage_value"] > 32_000
    assert found["day_ahead_foresight"]["storage_value"] == pytest.approx(36_270, rel=1e-3)


# Each bound is that of a linear program which may charge and discharge within one hour.
@pytest.mark.parametrize(
    ("market", "bound", "least"),
    [
        ("Germany from April 2024, three reserves", 185_126, 0.96),
        ("ERCOT 2025, five reserves", 50_467, 0.88),
    ],
)
def test_reserves_come_near_their_bound(outside_data, market, bound, least):
    found = backtest(real_spec(market, outside_data))
    optimal = found["policies"]["optimal"]
    assert 0.985 * bound < found["foresight"]["storage_value"] < bound + 1
    assert optimal["storage_value"] > least * bound
    assert optimal["reserve_shortfall_steps"] == 0


def test_more_freedom_earns_the_example_no_less():
    runs = [
        backtest(CONFIGS / "bidding.yaml", **{"real_time.deviate": freedom})["policies"]
        for freedom in ("never", "to_balance", "freely")
    ]
    for key in ("value", "storage_value"):
        never, to_balance, freely = (run["optimal"][key] for run in runs)
        assert never < to_balance < freely
    assert all(run["optimal"]["value"] > run["timetable"]["value"] for run in runs)
