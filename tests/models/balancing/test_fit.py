import numpy as np
import pytest
from scipy.special import erf

from storagectl.errors import InputError
from tests.models.balancing.cases import KEYS, PAPER, QUICK, euler, process
from tests.support import run_stages, solve, write_series

WIND = (8, 0.3, 2, 0.15, 0.2)


def fit(tmp_path, role, values, unit=None, step="1h"):
    data = {"file": str(write_series(tmp_path / "data.csv", step=step, value=values)), "unit": unit}
    changes = process(role, *[None] * 5) | {f"{role}.data": data}
    return run_stages(PAPER, "calibrate", overrides=changes)


@pytest.mark.parametrize("form", ["means", "readings", "gaps", "power"])
def test_known_parameters_are_recovered(tmp_path, form):
    speeds = euler(1, 1500, *WIND)
    values = speeds[:, 6].copy() if form == "readings" else speeds.mean(axis=1)
    if form == "gaps":
        values[np.random.default_rng(0).random(values.size) < 0.2] = np.nan
    if form == "power":
        values = ((1 + erf((speeds - 10) / 4)) / 2 * np.clip(13 - speeds / 2, 0, 1)).mean(axis=1)
    result = fit(tmp_path, "generation", values, "pu" if form == "power" else "m/s")
    found = result.figures["calibration"]["generation"]
    assert [found["parameters"][key] for key in KEYS] == pytest.approx(WIND, rel=0.1)
    assert found["model"]["mean"] == pytest.approx(found["data"]["mean"], rel=0.02)


def test_negative_prices_are_fitted_with_a_warning(tmp_path):
    prices = euler(2, 200, 40, 0.2, 14, 0.2, 0.3).mean(axis=1) - 22
    result = fit(tmp_path, "price", prices)
    found = result.figures["calibration"]["price"]["parameters"]
    assert found["mean"] == pytest.approx(prices.mean())
    assert found["reversion_per_hour"] == pytest.approx(0.2, rel=0.2)
    assert "prices are negative" in result.warnings[0]


def test_an_outlier_that_swamps_the_fit_is_pointed_out(tmp_path):
    prices = euler(2, 60, 40, 0.2, 14, 0.2, 0.1).mean(axis=1)
    assert not any("outlier" in own for own in fit(tmp_path, "price", prices).warnings)
    prices[500] = 9999
    assert any("to 9,999." in own for own in fit(tmp_path, "price", prices).warnings)


def test_power_given_as_a_speed_is_pointed_out(tmp_path):
    shares = euler(3, 60, *WIND).mean(axis=1) / 25
    warnings = fit(tmp_path, "generation", shares, "m/s").warnings
    assert any("set unit to pu" in own for own in warnings)


def test_a_fitted_file_serves_another_step(tmp_path):
    result = fit(tmp_path, "generation", euler(3, 60, *WIND).mean(axis=1))
    (file := tmp_path / "model.yaml").write_text(result.documents["generation-model.yaml"])
    found = result.figures["calibration"]["generation"]["parameters"]
    terms = QUICK | {"horizon.step": "2h"}
    stored = process("generation", *[None] * 5) | {"generation.fitted": str(file)}
    given = process("generation", *(found[key] for key in KEYS))
    assert solve(PAPER, terms | stored)["value"] == solve(PAPER, terms | given)["value"]
    with pytest.raises(InputError, match="Use one zone"):
        solve(PAPER, stored | {"horizon.timezone": "Asia/Seoul"})


@pytest.mark.parametrize(
    ("role", "change", "step", "words"),
    [
        ("price", lambda values: -values, "1h", "needs a positive one"),
        ("price", lambda values: values, "24h", "daily cycle needs"),
        ("price", lambda v: np.where(np.arange(v.size) % 3, v, np.nan), "1h", "fewer gaps"),
        ("price", lambda v: np.where(np.arange(v.size) % 24 < 3, v, np.nan), "1h", "all hours"),
        ("generation", lambda values: values / values.max(), "1h", "not like a wind speed"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused(tmp_path, role, change, step, words):
    with pytest.raises(InputError, match=words):
        fit(tmp_path, role, change(euler(4, 150, *WIND).mean(axis=1)), step=step)
