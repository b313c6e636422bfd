"""What the reader doubts reaches the user of a whole spec."""

import json

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from storagectl.cli.main import app

TIMES = [f"{time:%Y-%m-%dT%H:%MZ}" for time in pd.date_range("2024-01-13", periods=48, freq="h")]
SPEC = {
    "model": "merchant",
    "horizon": {"start": TIMES[0], "periods": len(TIMES)},
    "storage": {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.9},
    "price": {"process": "path", "data": {"file": "prices.json"}},
}


@pytest.fixture
def warnings_of(tmp_path):
    """Checks a spec whose prices are a reply in SEK."""
    rows = [{"time": time, "price": k % 24} for k, time in enumerate(TIMES)]
    (tmp_path / "prices.json").write_text(json.dumps({"currency": "SEK", "rows": rows}))

    def check(**sections):
        (tmp_path / "spec.yaml").write_text(yaml.safe_dump(SPEC | sections))
        outcome = CliRunner().invoke(app, ["check", str(tmp_path / "spec.yaml"), "--json"])
        assert outcome.exit_code == 0, outcome.output
        return " ".join(json.loads(outcome.stdout)["warnings"])

    return check


def test_a_replys_currency_is_compared_with_the_specs(warnings_of):
    assert "is in SEK, but currency is EUR" in warnings_of(currency="EUR")
    assert "SEK" not in warnings_of(currency="SEK")


@pytest.mark.parametrize(("heading", "count"), [("v", 1), ("v (m/s)", 1), ("v (0.1 m/s)", 0)])
def test_an_implausible_wind_is_warned_of(heading, count, warnings_of, tmp_path):
    rows = "".join(f"{time},{50 + k % 7}\n" for k, time in enumerate(TIMES))
    (tmp_path / "wind.csv").write_text(f"time,{heading}\n{rows}")
    wind = {
        "process": "wind_speed",
        "persistence": 0.6,
        "noise_std": 2,
        "seasonality": {"level": 6},
    }
    wind |= {"turbine": {"power_curve": "ge-1.5-77"}, "data": {"file": "wind.csv"}}
    assert warnings_of(currency="SEK", generation=wind).count("implausible for wind") == count
