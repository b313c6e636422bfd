"""Three scenarios of twenty hourly years, against running every year; and memory, by the life."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.instances import CONFIGS, command
from benchmarks.memory import peak_bytes
from benchmarks.table import Row, gigabytes, seconds, speedup
from benchmarks.timing import timed
from storagectl.processes.case import build_case
from storagectl.spec.load import load_spec
from storagectl.studies.appraisal.appraiser import Appraiser

_SPEC = CONFIGS / "appraisal.yaml"
_SAMPLE = CONFIGS.parent / "data" / "sample" / "dk1.csv"
# How fast each invented series' prices grow, a year.
_GROWTH = {"base": 0.0, "calmer": -0.02, "wilder": 0.02}


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        series = _own_series(folder)
        _scenarios(["finance.lifetime_years=13", "scenarios=null"])  # Compiles the kernels.
        for what, settings in (("reshaped history", []), ("hourly series", series)):
            ours, every = (
                timed(lambda given=[*settings, f"finance.every_year={each}"]: _scenarios(given))
                for each in ("false", "true")
            )
            note = (
                f"NPVs differ by at most {np.abs(ours.value - every.value).max():.2%} of capital."
            )
            label = f"Three scenarios of {what}, against running every year"
            yield speedup(label, ours.seconds, every.seconds, note)
            whole = timed(lambda given=settings: _peak(folder, given))
            yield Row(f"The whole `appraise` command on {what}", seconds(whole.seconds))
        shorter = ["finance.lifetime_years=5", "finance.debt=null", "finance.replacements=null"]
        short = _peak(folder, [*series, *shorter])
    label = "Peak memory for an appraisal of twenty hourly years, against five"
    yield Row(label, gigabytes(whole.value), gigabytes(short), whole.value / short)


def _scenarios(settings: list[str]) -> np.ndarray:
    """Each one's NPV, over the capital."""
    spec = load_spec(_SPEC, settings).spec
    appraiser = Appraiser(build_case(spec), spec)
    values = [appraiser.outcome(name).npv for name in appraiser.views]
    return np.array(values) / appraiser.project.investment.capital


def _peak(folder: Path, settings: list[str]) -> int:
    return peak_bytes(command("appraise", _SPEC, folder, *(f"--set={each}" for each in settings)))


def _own_series(folder: Path) -> list[str]:
    """Settings that give each scenario twenty years of the sample's weeks, in a random order."""
    sample = pd.read_csv(_SAMPLE)["price"].interpolate().to_numpy()
    weeks, random = sample[-52 * 168 :].reshape(52, 168), np.random.default_rng(0)
    times = pd.date_range("2027", "2047", freq="h", tz="Europe/Copenhagen", inclusive="left")
    settings = ["scenarios=null"]
    for name, growth in _GROWTH.items():
        prices = weeks[random.integers(52, size=21 * 52)].ravel()[: times.size]
        prices = prices * (1 + growth) ** (times.year.to_numpy() - 2027)
        table = pd.DataFrame({"time": times, "price": prices})
        table.to_parquet(file := folder / f"{name}.parquet")
        settings.append(f"scenarios.{name}.data.file={file}")
    return settings
