"""Building specs and data for tests, and running stages without a run folder."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.load import load_spec
from storagectl.stages import Pipeline

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
SAMPLE = ROOT / "data" / "sample" / "dk1.csv"


def slow(*values):
    """A case of a parametrised test that runs only with the slow tests."""
    return pytest.param(*values, marks=pytest.mark.slow)


def seeds(quick, total):
    """Seeds from 0 to `total`, of which all but the first `quick` are slow."""
    return [*range(quick), *map(slow, range(quick, total))]


def pipeline(spec, *stages, overrides=()):
    return Pipeline(load_spec(spec, overrides).spec, stages)


def run_stages(spec, *stages, overrides=()):
    prepared, result = pipeline(spec, *stages, overrides=overrides), Result()
    result.add(prepared.opening())
    for stage in stages:
        result.add(prepared.run(stage, Progress()))
    return result


def solve(spec, overrides=()):
    return run_stages(spec, "solve", overrides=overrides).figures


def write_series(path, start="2023-01-01", step="1h", **columns):
    """A tidy CSV file of these columns, in UTC."""
    frame = pd.DataFrame(columns)
    times = pd.date_range(start, periods=len(frame), freq=step, tz="UTC")
    frame.insert(0, "time", times.strftime("%Y-%m-%dT%H:%M:%SZ"))
    frame.to_csv(path, index=False)
    return path


def autoregression(random, periods, persistence, std):
    """A Gaussian AR(1) series with this long-run standard deviation."""
    values = random.normal(0, std * np.sqrt(1 - persistence**2), periods)
    for t in range(1, periods):
        values[t] += persistence * values[t - 1]
    return values
