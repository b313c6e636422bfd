"""The reserve model on German data: the time of a trade-off curve, and what each policy costs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.instances import market_data
from benchmarks.table import Row, seconds
from benchmarks.timing import race
from storagectl.jit import threads
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.load import load_spec
from storagectl.stages import Pipeline
from storagectl.studies.papers.gast import SIZES


def run() -> Iterator[Row]:
    if not (data := market_data()):
        return
    path = data / "series" / "germany.csv.gz"
    with threads(1):
        _stage("solve", path, *SIZES[1], {"reserve.curve_points": 1})
        [curve] = race(
            lambda: _stage("solve", path, *SIZES[1], {"reserve.curve_points": 30}), rounds=3
        )
    yield Row("Reserve: four curves of 30 points, on two years", seconds(curve.seconds))
    for energy, power in SIZES:
        window = {
            "backtest": {"start": "2024-01-01", "end": "2025-01-01"},
            "reserve.curve_points": 0,
        }
        policies = _stage("backtest", path, energy, power, window).figures["backtest"]["policies"]
        *theirs, ours = (own["cost_mw"] for own in policies.values())
        note = "; ".join(
            f"{name}: loss {own['loss_mw']:.0f} MW, fast {own['fast_generation_mw']:.0f}"
            for name, own in policies.items()
        )
        what = f"Reserve: the cost of lead_aware in Germany 2024, {energy // 1000} GWh"
        cells = f"{ours:.0f} MW", f"{min(theirs):.0f} MW", min(theirs) / ours
        yield Row(what, *cells, f"{note}.")


def _stage(stage: str, path: Path, energy: float, power: float, changes: dict[str, Any]) -> Result:
    columns = {"data": "wind_mw", "forecast": "wind_forecast_mw", "demand": "demand_mw"}
    series = {key: {"file": path, "column": column} for key, column in columns.items()}
    storage = {"energy_mwh": energy, "power_mw": power, "initial_mwh": energy / 2}
    spec = {
        "model": "reserve",
        "horizon": {"timezone": "Europe/Berlin"},
        "storage": storage | {"charge_efficiency": 0.8, "discharge_efficiency": 1},
        "forecast_error": {"process": "observed", **series},
        "reserve": {"lead": "6h"},
    }
    return Pipeline(load_spec(spec, changes).spec, (stage,)).run(stage, Progress())
