"""What bids earn in real markets, with reserves and without; the time and memory of the largest."""

import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import storagectl
from benchmarks.instances import command, market_data
from benchmarks.memory import peak_bytes
from benchmarks.table import Row, gigabytes, seconds
from benchmarks.timing import race
from storagectl.spec.tree import to_yaml
from tests.models.bidding.real_markets import MARKETS, real_spec

_LARGEST = "ERCOT 2025, five reserves"
_HALF_WAY = "2025-06-16"


def run() -> Iterator[Row]:
    if not (data := market_data()):
        return
    with TemporaryDirectory() as name:
        for market in MARKETS:
            yield _earnings(market, real_spec(market, data), name)
        yield from _costs(real_spec(_LARGEST, data), Path(name))


def _earnings(market: str, spec: dict[str, Any], folder: str) -> Row:
    run = storagectl.backtest(spec, {"policies": ["optimal", "timetable"]}, runs_dir=folder)
    backtest = run.summary["backtest"]
    optimal, timetable = (backtest["policies"][name] for name in ("optimal", "timetable"))
    earned = (
        f"{each['storage_value']:,.0f}, {each['share_of_foresight']:.1%}"
        for each in (optimal, timetable)
    )
    best, alone = (backtest[key]["storage_value"] for key in ("foresight", "day_ahead_foresight"))
    note = f"Foresight earns {best:,.0f}, and {alone:,.0f} in the day-ahead auction alone."
    ratio = optimal["storage_value"] / timetable["storage_value"]
    return Row(f"{market}, against the timetable", *earned, ratio, note)


def _costs(spec: dict[str, Any], folder: Path) -> Iterator[Row]:
    (file := folder / "spec.yaml").write_text(to_yaml(spec))
    whole = command("backtest", file, folder)
    windows = [], [f"--set=backtest.end={_HALF_WAY}"], ["--set=backtest.end=2025-01-02"]
    rivals = [partial(subprocess.run, whole + more, check=True) for more in windows]
    year, half, day = (each.seconds for each in race(*rivals, rounds=3))
    yield Row(f"{_LARGEST}, as a command", seconds(year))
    yield Row("Its peak memory", gigabytes(peak_bytes(whole)))
    ratio = (year - day) / (2 * (half - day))
    yield Row("Its time, against twice half", seconds(year - day), seconds(2 * (half - day)), ratio)
