"""A chain whose values and transitions vary by hour."""

import numpy as np
import pytest

from storagectl import InputError
from tests.support import pipeline, solve

STAY, SWAP = [[1, 0], [0, 1]], [[0, 1], [1, 0]]
SPEC = {
    "horizon": {"start": "2024-07-01 05:00", "periods": 3, "timezone": "Europe/Berlin"},
    "storage": {"energy_mwh": 1, "round_trip_efficiency": 1},
    "price": {
        "process": "chain",
        "values": [[hour, 100 + hour] for hour in range(24)],
        "transition": [SWAP if hour == 6 else STAY for hour in range(24)],
        "initial": [1, 0],
    },
}


def test_a_case_by_hand():
    # The prices are 5 and 6, and after the swap as the local hour 6 ends, 107.
    assert solve(SPEC)["value"] == pytest.approx(102)
    assert solve(SPEC, {"price.transition": STAY})["value"] == pytest.approx(2)
    assert solve(SPEC, {"price.values": [10, 50]})["value"] == pytest.approx(40)


def test_hours_follow_the_clock_when_it_changes():
    overrides = {"horizon.start": "2024-03-31 01:00", "horizon.step": "30min", "horizon.periods": 4}
    assert pipeline(SPEC, overrides=overrides).case.chain("price").values[:, 0].tolist() == [
        1,
        1,
        3,
        3,
    ]


@pytest.mark.parametrize(("start", "expected"), [("07:00", [0.1, 0.9]), ("19:00", [0.8, 0.2])])
def test_it_starts_in_the_long_run_of_its_time_of_day(start, expected):
    redrawn = {6: [[0.1, 0.9]] * 2, 18: [[0.8, 0.2]] * 2}
    overrides = {"price.transition": [redrawn.get(hour, STAY) for hour in range(24)]}
    overrides |= {"price.initial": None, "horizon.start": f"2024-07-01 {start}"}
    assert pipeline(SPEC, overrides=overrides).case.chain("price").initial == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"price.values": np.ones((23, 2))}, "price.values has 23 items, but must have 24"),
        ({"price.values.3": [1]}, "price.values.3 has 1 items, but must have 2"),
        ({"price.values.3.1": "x"}, "price.values.3.1 is x, but must be a number"),
        ({"price.transition.4.1": [1, 1]}, "price.transition.4.1 sums to 2"),
    ],
)
def test_a_fault_names_its_hour(overrides, message):
    with pytest.raises(InputError, match=message):
        solve(SPEC, overrides)
