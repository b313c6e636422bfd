"""In five markets, what is earned and what `solve` says; the time and memory of the largest."""

import os
import subprocess
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import storagectl
from benchmarks.instances import command
from benchmarks.memory import peak_bytes
from benchmarks.table import Row, gigabytes, seconds
from benchmarks.timing import race, timed
from storagectl.spec.tree import to_yaml

# File, zone, step, and where the fit, the test and the end fall.
_MARKETS = {
    "N.Y.C. 2019": ("series/nyiso-nyc.csv.gz", "UTC", "5min", 2016, 2019, "2020-01-01"),
    "DK1, first half of 2022": (
        "sample/dk1.csv", "Europe/Copenhagen", "1h", 2021, 2022, "2022-07-01",
    ),
    "Germany 2024": ("series/germany.csv.gz", "Europe/Berlin", "1h", 2023, 2024, "2025-01-01"),
    "ERCOT hub 2025": (
        "series/ercot-hub.csv.gz", "America/Chicago", "15min", 2024, 2025, "2025-12-01",
    ),
    "Victoria 2025": (
        "series/victoria.csv.gz", "Australia/Brisbane", "5min", 2024, 2025, "2026-01-01",
    ),
}  # fmt: skip
_LARGEST = "N.Y.C. 2019"


def run() -> Iterator[Row]:
    if not (data := os.environ.get("STORAGECTL_TEST_DATA")):
        print("Skipped: set STORAGECTL_TEST_DATA to the folder of market data.", file=sys.stderr)
        return
    with TemporaryDirectory() as name:
        for market, hours in product(_MARKETS, (1, 2, 8)):
            spec, what = _spec(market, Path(data), hours), f"{market}, {hours} h"
            yield _share(spec, what, name)
            yield _value(spec, what, name)
        yield from _costs(_spec(_LARGEST, Path(data), 2), Path(name))


def _share(spec: dict[str, Any], what: str, folder: str) -> Row:
    optimal, timetable = _backtest(spec, {"policies": ["optimal", "timetable"]}, folder)
    (unseeing,) = _backtest(spec, {"price.observed": "none"}, folder)
    share, baseline = optimal["share_of_foresight"], timetable["share_of_foresight"]
    band = optimal["share_of_foresight_band"]
    note = (
        f"The band is {band['p5']:.1%} to {band['p95']:.1%}, and the ten best days earned "
        f"{optimal['best_ten_days_share']:.0%}. Without seeing the price it earns "
        f"{unseeing['share_of_foresight']:.1%}."
    )
    cells = f"{share:.1%}", f"{baseline:.1%}", share / baseline
    return Row(f"Share of foresight against the timetable, {what}", *cells, note)


def _value(spec: dict[str, Any], what: str, folder: str) -> Row:
    """Fitted to the year before the test, and solved and replayed on that same year."""
    end = spec["calibration"]["end"]
    year = {"start": f"{int(end[:4]) - 1}-01-01", "end": end}
    spec = spec | {"horizon": spec["horizon"] | year, "calibration": year, "backtest": year}
    solved = storagectl.solve(spec, runs_dir=folder).summary["storage_value_per_year"]
    (optimal,) = _backtest(spec, {}, folder)
    earned = optimal["storage_value_per_year"]
    note = f"It is {solved / earned * optimal['share_of_foresight']:.2f} of foresight."
    cells = f"{solved:,.0f}", f"{earned:,.0f}", solved / earned
    return Row(f"Solve against the fitted year's backtest, {what}", *cells, note)


def _backtest(spec: dict[str, Any], changes: dict[str, Any], folder: str) -> list[dict[str, Any]]:
    summary = storagectl.backtest(spec, changes, runs_dir=folder).summary
    return list(summary["backtest"]["policies"].values())


def _costs(spec: dict[str, Any], folder: Path) -> Iterator[Row]:
    (path := folder / "largest.yaml").write_text(to_yaml(spec))
    time, peak = timed(lambda: peak_bytes(command("backtest", path, folder)))
    yield Row(f"Fitting and replaying {_LARGEST}", seconds(time))
    yield Row("Its peak memory", gigabytes(peak))
    question = ["--time", "2019-07-01 15:00", "--level", "0.5", "--price", "40", "--quiet"]
    advise = ["-m", "storagectl", "advise", str(storagectl.runs(folder)[-1].path), *question]
    advised, bare = race(
        lambda: subprocess.check_call([sys.executable, *advise]),
        lambda: subprocess.check_call([sys.executable, "-c", "import numba, pandas, scipy.linalg"]),
        rounds=3,
    )
    cells = seconds(advised.seconds), seconds(bare.seconds), bare.seconds / advised.seconds
    yield Row("Advice from it, against importing the libraries", *cells)


def _spec(market: str, data: Path, hours: float) -> dict[str, Any]:
    file, zone, step, fit, test, end = _MARKETS[market]
    window = {"start": f"{test}-01-01", "end": end}
    price = {"process": "markov", "data": {"file": str(data / file), "column": "price"}}
    storage = {"energy_mwh": 1, "power_mw": 1 / hours, "round_trip_efficiency": 0.81}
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
