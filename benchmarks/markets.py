"""In five markets, what is earned and what `solve` says; the memory of the largest."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import storagectl
from benchmarks.instances import MARKETS, NEW_YORK, command, market_data, market_spec, new_york
from benchmarks.memory import peak_bytes
from benchmarks.table import Row, gigabytes
from storagectl.spec.tree import to_yaml


def run() -> Iterator[Row]:
    if not (data := market_data()):
        return
    with TemporaryDirectory() as name:
        for market, hours in product(MARKETS, (1, 2, 8)):
            spec, what = market_spec(market, data, hours), f"{market}, {hours} h"
            yield _share(spec, what, name)
            yield _value(spec, what, name)
        yield _memory(new_york(data), Path(name))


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


def _memory(spec: dict[str, Any], folder: Path) -> Row:
    (path := folder / "largest.yaml").write_text(to_yaml(spec))
    peak = peak_bytes(command("backtest", path, folder))
    return Row(f"Peak memory of fitting and replaying {NEW_YORK}", gigabytes(peak))
