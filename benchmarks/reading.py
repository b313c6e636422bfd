"""Reading ten years of 5-minute rows, against pandas told the format; and how that grows.

The same for ten years of quarter-hours in JSON, and in ENTSO-E's XML.
"""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from benchmarks.memory import peak_bytes
from benchmarks.table import Row, agreement, gigabytes, seconds, speedup
from benchmarks.timing import race
from storagectl.series.read import read_series
from storagectl.spec.load import load_data

_ROWS, _ZONE, _LOCAL = 1_051_776, "Europe/Berlin", "%d.%m.%Y %H:%M"
_DAYS = 3652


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
    yield from _replies()


def _replies() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        for kind, write, peer in (("JSON", _write_json, _pandas_json), ("XML", _write_xml, _etree)):
            half, whole = (write(Path(name), days) for days in (_DAYS // 2, _DAYS))
            readers = partial(_ours, half), partial(_ours, whole), partial(peer, whole)
            five, ten, theirs = race(*readers, rounds=3)
            agreement(ten.value, theirs.value, 1e-9)
            title = f"Reading ten years of {kind}, against a script for that file"
            yield speedup(title, ten.seconds, theirs.seconds)
            title, twice = f"Time to read ten years of {kind}, against twice five", 2 * five.seconds
            yield Row(title, seconds(ten.seconds), seconds(twice), ten.seconds / twice)


def _quarter_hours(days: int) -> tuple[list[str], list[float]]:
    """One more time than there are prices, so that each price has an end."""
    times = np.datetime64("2015-01-01T00:00") + np.arange(96 * days + 1) * np.timedelta64(15, "m")
    prices = np.random.default_rng(0).normal(50, 30, 96 * days).round(2)
    return np.datetime_as_string(times, "m", "UTC").tolist(), prices.tolist()


def _write_json(folder: Path, days: int) -> Path:
    times, prices = _quarter_hours(days)
    entries = [
        {"start": times[k], "end": times[k + 1], "perArea": {"AA": price}}
        for k, price in enumerate(prices)
    ]
    file = folder / f"{days}.json"
    file.write_text(json.dumps({"unit": "EUR/MWh", "entries": entries}))
    return file


def _write_xml(folder: Path, days: int) -> Path:
    times, prices = _quarter_hours(days)
    points = [
        f"<Point><position>{k % 96 + 1}</position><price.amount>{price}</price.amount></Point>"
        for k, price in enumerate(prices)
    ]
    series = (
        f"<TimeSeries><curveType>A03</curveType><Period><timeInterval><start>{times[k]}</start>"
        f"<end>{times[k + 96]}</end></timeInterval><resolution>PT15M</resolution>"
        f"{''.join(points[k : k + 96])}</Period></TimeSeries>"
        for k in range(0, len(points), 96)
    )
    file = folder / f"{days}.xml"
    file.write_text(f"<Publication_MarketDocument>{''.join(series)}</Publication_MarketDocument>")
    return file


def _pandas_json(file: Path) -> float:
    frame = pd.json_normalize(json.loads(file.read_bytes())["entries"])
    return frame.set_index(pd.to_datetime(frame["start"], format="ISO8601"))["perArea.AA"].sum()


def _etree(file: Path) -> float:
    rows = [
        (period.findtext("timeInterval/start"), int(point[0].text), float(point[1].text))
        for period in ElementTree.parse(file).iter("Period")
        for point in period.iter("Point")
    ]
    frame = pd.DataFrame(rows, columns=["start", "position", "price"])
    times = pd.to_datetime(frame["start"]) + (frame["position"] - 1) * pd.Timedelta(minutes=15)
    return frame.set_index(times)["price"].sum()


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
