"""Reading ten years of 5-minute rows, against pandas told the format; and how that grows."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.memory import peak_bytes
from benchmarks.table import Row, agreement, gigabytes, seconds, speedup
from benchmarks.timing import race
from storagectl.series.read import read_series
from storagectl.spec.load import load_data

_ROWS, _ZONE, _LOCAL = 1_051_776, "Europe/Berlin", "%d.%m.%Y %H:%M"


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        files = {rows: _write(Path(name), rows) for rows in (300, _ROWS // 2, _ROWS)}
        for style, peer in (("tidy", _pandas_tidy), ("operator's", _pandas_operator)):
            file = files[_ROWS][style]
            ours, theirs = race(partial(_ours, file), partial(peer, file), rounds=3)
            agreement(ours.value, theirs.value, 1e-9)
            title = f"Reading ten years, {style} style, against pandas"
            yield speedup(title, ours.seconds, theirs.seconds)
        tiny, half, whole = (styles["operator's"] for styles in files.values())
        times = [run.seconds for run in race(partial(_ours, half), partial(_ours, whole), rounds=5)]
        floor, *peaks = (_peak(file) for file in (tiny, half, whole))
    for what, show, (five, ten) in (
        ("Time", seconds, times),
        ("Memory", gigabytes, [peak - floor for peak in peaks]),
    ):
        title = f"{what} to read ten years, against twice five"
        yield Row(title, show(ten), show(2 * five), ten / (2 * five))


def _write(folder: Path, rows: int) -> dict[str, Path]:
    times = pd.date_range("2015-01-01", periods=rows + 1, freq="5min", tz="UTC")
    prices = np.random.default_rng(0).normal(50, 30, rows).round(2)
    files = {"tidy": folder / f"tidy-{rows}.csv", "operator's": folder / f"operator-{rows}.csv"}
    iso = np.datetime_as_string(times.tz_localize(None).to_numpy()[:-1], "s", "UTC")
    pd.DataFrame({"time": iso, "price": prices}).to_csv(files["tidy"], index=False)
    local = times.tz_convert(_ZONE).tz_localize(None).strftime(_LOCAL)
    frame = pd.DataFrame({"MTU": local[:-1] + " - " + local[1:], "price": prices})
    frame.to_csv(files["operator's"], index=False, sep=";", decimal=",")
    return files


def _ours(file: Path) -> float:
    return float(read_series(load_data({"file": file}), _ZONE).values.sum())


def _pandas_tidy(file: Path) -> float:
    frame = pd.read_csv(file)
    return frame.set_index(pd.to_datetime(frame["time"], format="ISO8601"))["price"].sum()


def _pandas_operator(file: Path) -> float:
    frame = pd.read_csv(file, sep=";", decimal=",")
    starts = pd.to_datetime(frame["MTU"].str[:16], format=_LOCAL)
    return frame.set_index(starts.dt.tz_localize(_ZONE, ambiguous="infer"))["price"].sum()


def _peak(file: Path) -> int:
    inspect = ["-m", "storagectl", "inspect", str(file), "--timezone", _ZONE, "--quiet"]
    return peak_bytes([sys.executable, *inspect])
