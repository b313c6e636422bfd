"""Each model's example over ten times the time and the data, against linear growth."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

import storagectl
from benchmarks.instances import CONFIGS, command
from benchmarks.memory import Usage, usage
from benchmarks.table import Row, gigabytes, seconds

_TIMES = 10
_SAMPLE = Path("data", "sample", "dk1.csv")
_START = datetime(2021, 1, 2)


class _Example(NamedTuple):
    """A file in `configs`, settings that make each period cheaper, and lengths in days."""

    file: str
    settings: tuple[str, ...] = ()
    horizon: int = 365
    calibration: int = 364
    backtest: int = 181


# Cheaper periods keep the benchmark to minutes, and hide less of what grows faster than they do.
_FEW_PATHS = ("simulation.paths=20",)
_COARSE = ("solver.levels=9", "policies=[optimal]")
_EXAMPLES = {
    "merchant": _Example("first-run.yaml", _FEW_PATHS + _COARSE),
    "commitment": _Example("commitment-sample.yaml", _FEW_PATHS),
    "balancing": _Example("balancing-sample.yaml", _FEW_PATHS),
    "ageing": _Example("ageing-sample.yaml", ("solver.levels=3", "price.states=4"), 15 * 365),
    "reserve": _Example("reserve-sample.yaml"),
    "bidding": _Example("bidding.yaml", _COARSE, 153, 150, 153),
}


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        bare = command("solve", CONFIGS / "explicit-chain.yaml", Path(name), "--threads=1")
        _, fixed = usage(bare), usage(bare)  # The first compiles.
        for model, example in _EXAMPLES.items():
            yield from _rows(model, example, fixed, Path(name, model))


def _rows(model: str, example: _Example, fixed: Usage, folder: Path) -> Iterator[Row]:
    _, usual, long = (_usage(example, times, folder) for times in (1, 1, _TIMES))
    # Work that no horizon changes pulls the ratio down, but hardly that of the longest stage.
    *_, before, after = (each.manifest["timings"] for each in storagectl.runs(folder / "runs"))
    stage = max(after, key=after.get)
    note = f"Its {stage} stage goes from {seconds(before[stage])} to {seconds(after[stage])}."
    measures = ("CPU time", seconds, note), ("peak memory", gigabytes, "")
    for (what, show, remark), base, once, tenfold in zip(measures, fixed, usual, long, strict=True):
        grown, linear = tenfold - base, _TIMES * (once - base)
        title = f"Ten times the {model} example: {what}, against linear growth"
        yield Row(title, show(grown), show(linear), grown / linear, remark)


def _usage(example: _Example, times: int, folder: Path) -> Usage:
    """Of a whole run, in which every length is so many times the example's."""
    lengths = example.horizon, example.calibration, example.backtest
    horizon, calibration, backtest = (timedelta(times * days) for days in lengths)
    fitted = _START + calibration
    _tile(folder / _SAMPLE, fitted + backtest)
    (spec := folder / "configs" / example.file).parent.mkdir(exist_ok=True)
    spec.write_bytes((CONFIGS / example.file).read_bytes())
    windows = {
        "horizon": (fitted, fitted + horizon),
        "calibration": (_START, fitted),
        "backtest": (fitted, fitted + backtest),
    }
    settings = [*example.settings, "horizon.periods=null"] + [
        f"{key}={{start: {start:%Y-%m-%d}, end: {end:%Y-%m-%d}}}"
        for key, (start, end) in windows.items()
    ]
    options = (f"--set={setting}" for setting in settings)
    return usage(command("run", spec, folder / "runs", "--threads=1", *options))


def _tile(path: Path, end: datetime) -> None:
    """The sample, repeated until `end`. It is 78 whole weeks, so weekdays keep their places."""
    sample = pd.read_csv(CONFIGS.parent / _SAMPLE, index_col="time", parse_dates=True)
    times = pd.date_range(sample.index[0], f"{end:%Y-%m-%d}T00:00Z", freq="h", name="time")
    path.parent.mkdir(parents=True, exist_ok=True)
    sample.iloc[pd.RangeIndex(len(times)) % len(sample)].set_axis(times).to_csv(path)
