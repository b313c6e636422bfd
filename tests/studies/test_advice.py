"""Advice at a time uses only what was known then."""

import numpy as np
import pytest

import storagectl
from storagectl import InputError
from tests.support import autoregression, slow, write_series

HOURS, NOW = np.arange(24 * 40), 24 * 20 + 17
PRICES = 50 + 20 * np.sin(HOURS * np.pi / 12)
PRICES += autoregression(np.random.default_rng(0), HOURS.size, 0.8, 10)
QUESTION = "2023-01-21 17:30", 1.0, 45.0


def calibrated(folder, prices, process="mean_reverting", **changes):
    folder.mkdir(exist_ok=True)
    data = {"file": write_series(folder / "prices.csv", price=prices)}
    spec = {
        "horizon": {"start": "2023-01-01", "periods": HOURS.size, "timezone": "UTC"},
        "storage": {"energy_mwh": 4, "power_mw": 1, "round_trip_efficiency": 0.9},
        "price": {"process": process, "data": data},
    }
    return storagectl.calibrate(spec, changes, runs_dir=folder)


@pytest.mark.parametrize("process", ["mean_reverting", slow("markov")])
def test_rows_from_the_step_onwards_play_no_part(tmp_path, process):
    other_future = np.where(HOURS < NOW, PRICES, PRICES[::-1])
    answers = [
        storagectl.advise(calibrated(tmp_path / str(index), prices, process), *QUESTION)
        for index, prices in enumerate([PRICES, other_future, PRICES[:NOW]])
    ]
    figures = [answer.figures | {"run_dir": ""} for answer in answers]
    assert figures[0] == figures[1] == figures[2]
    assert "fitted again to those before 2023-01-21 17:00" in answers[0].warnings[0]
    assert not answers[2].warnings


def test_a_time_with_too_few_rows_before_it_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"fitted to rows later than --time.* 4 days of values"):
        storagectl.advise(calibrated(tmp_path, PRICES), "2023-01-05", 1, 45)


def test_a_supplied_model_that_saw_later_rows_is_warned_of(tmp_path):
    model = calibrated(tmp_path, PRICES).path / "price-model.yaml"
    run = calibrated(tmp_path, PRICES, **{"price.fitted": model})
    (warning,) = storagectl.advise(run, *QUESTION).warnings
    assert "fitted to data up to 2023-02-10 00:00 UTC, later than --time" in warning
    assert not storagectl.advise(run, "2023-02-10", 1, 45).warnings


def test_a_path_is_said_to_be_known_in_advance(tmp_path):
    (warning,) = storagectl.advise(calibrated(tmp_path, PRICES, "path"), *QUESTION).warnings
    assert "knows it in advance" in warning
