"""The share of foresight earned in four markets, and the time and memory of the largest."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import storagectl
from benchmarks.instances import command
from benchmarks.memory import peak_bytes
from benchmarks.table import Row, gigabytes, seconds
from benchmarks.timing import race, timed
from storagectl.spec.tree import to_yaml

# File, zone, step, where the fit, the test and the end fall, and the least share.
_MARKETS = {
    "N.Y.C. 2019": ("series/nyiso-nyc.csv.gz", "UTC", "5min", 2016, 2019, "2020-01-01", 0.73),
    "DK1, first half of 2022": (
        "sample/dk1.csv", "Europe/Copenhagen", "1h", 2021, 2022, "2022-07-01", 0.62,
    ),
    "Germany 2024": (
        "series/germany.csv.gz", "Europe/Berlin", "1h", 2023, 2024, "2025-01-01", 0.83,
    ),
    "ERCOT hub 2025": (
        "series/ercot-hub.csv.gz", "America/Chicago", "15min", 2024, 2025, "2025-12-01", 0.55,
    ),
}  # fmt: skip
_LARGEST = "N.Y.C. 2019"


def run() -> Iterator[Row]:
    if not (data := os.environ.get("STORAGECTL_TEST_DATA")):
        print("Skipped: set STORAGECTL_TEST_DATA to the folder of market data.", file=sys.stderr)
        return
    with TemporaryDirectory() as name:
        for market in _MARKETS:
            both = {"policies": ["optimal", "deterministic"]}
            stored = storagectl.backtest(_spec(market, Path(data)), both, runs_dir=name)
            own, plain = stored.summary["backtest"]["policies"].values()
            share, band = own["share_of_foresight"], own["share_of_foresight_band"]
            baseline = plain["share_of_foresight"]
            note = (
                f"The band is {band['p5']:.1%} to {band['p95']:.1%}, and the ten best days earned "
                f"{own['best_ten_days_share']:.0%}."
            )
            cells = f"{share:.1%}", f"{baseline:.1%}", share / baseline
            yield Row(f"Share of foresight, {market}", *cells, note)
        yield from _costs(_spec(_LARGEST, Path(data)), Path(name))


def _costs(spec: dict[str, Any], folder: Path) -> Iterator[Row]:
    (path := folder / "largest.yaml").write_text(to_yaml(spec))
    time, peak = timed(lambda: peak_bytes(command("backtest", path, folder)))
    yield Row(f"Fitting and replaying {_LARGEST}", seconds(time))
    yield Row("Its peak memory", gigabytes(peak))
    question = ["--time", "2019-07-01 15:00", "--level", "0.5", "--price", "40", "--quiet"]
    advise = ["-m", "storagectl", "advise", str(storagectl.runs(folder)[-1].path), *question]
    own, bare = race(
        lambda: subprocess.check_call([sys.executable, *advise]),
        lambda: subprocess.check_call([sys.executable, "-c", "import numba, pandas, scipy.linalg"]),
        rounds=3,
    )
    cells = seconds(own.seconds), seconds(bare.seconds), bare.seconds / own.seconds
    yield Row("Advice from it, against importing the libraries", *cells)


def _spec(market: str, data: Path) -> dict[str, Any]:
    file, zone, step, fit, test, end, _ = _MARKETS[market]
    window = {"start": f"{test}-01-01", "end": end}
    price = {"process": "markov", "data": {"file": str(data / file), "column": "price"}}
    storage = {"energy_mwh": 1, "power_mw": 0.5, "round_trip_efficiency": 0.81}
    if market == _LARGEST:
        forecast = {"file": str(data / file), "column": "price_day_ahead"}
        price["forecast"] = {"data": forecast, "published_at": "11:00"}
        storage["wear_cost_per_mwh"] = 10
    return {
        "horizon": window | {"step": step, "timezone": zone},
        "storage": storage,
        "price": price,
        "calibration": {"start": f"{fit}-01-01", "end": window["start"]},
        "backtest": window,
    }
