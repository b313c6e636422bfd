"""How well a process resembles the data: the same statistics of each, side by side."""

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.chart import DIAGNOSTIC_NAMES, Chart, Plot
from storagectl.clock import DAY, HOUR, format_step
from storagectl.processes.calibration import calibration_data
from storagectl.processes.case import Case
from storagectl.processes.common.reference_store import foresight, steps_for
from storagectl.processes.record import fitted_file
from storagectl.result import Panel, Result, amount, percent
from storagectl.timegrid import TimeGrid

_LABELS = {
    "mean": "Mean",
    "std": "Standard deviation",
    "skewness": "Skewness",
    "p01": "1st percentile",
    "p99": "99th percentile",
    "step_change": "Mean change in a step",
    "autocorrelation_step": "Autocorrelation, one step",
    "autocorrelation_day": "Autocorrelation, one day",
    "negative_share": "Share below zero",
    "foresight_2h": "Foresight with 2 hours, per MW and year",
    "foresight_8h": "Foresight with 8 hours, per MW and year",
}
_SAMPLED_VALUES = 250_000
_EXCEEDED = np.r_[0.001, np.arange(1, 200) / 200, 0.999]


def describe_calibration(case: Case) -> Result:
    """The fitted models as files and figures, and each process beside its data."""
    spec, result = case.spec, Result()
    for role, process in case.calibrated.processes.items():
        if fitted := case.calibrated.fitted.get(role):
            result.documents[f"{role}-model.yaml"] = fitted_file(fitted, dict(spec)[role])
            result.add(fitted.describe())
        if process.has_diagnostics and (series := case.inputs.series.get(role)):
            grid, values = calibration_data(spec, series)
            if np.sum(~np.isnan(values)) > 1:
                paths = max(_SAMPLED_VALUES // grid.periods, 1)
                sample = process.sample(grid, paths, np.random.default_rng(spec.seed))
                unit = series.unit.replace("per_mwh", spec.per_mwh)
                result.add(compare(role, unit, grid, values, sample))
                continue
        note = f"The {role} process is used as given: there is nothing to fit."
        result.add(Result(panels=[Panel("Calibration", notes=[note], detail=True)]))
    return result


def compare(role: str, unit: str, grid: TimeGrid, data: Floats, paths: Floats) -> Result:
    """Statistics of `data` and of the model's `paths` [period, path], over the same periods."""
    missing = np.isnan(data)
    sources = {"data": data[:, None], "model": np.where(missing[:, None], np.nan, paths)}
    day = max(DAY // grid.step, 1)
    figures = {name: _statistics(values, day) for name, values in sources.items()}
    if role == "price":
        figures = {
            name: figures[name] | _earnings(grid, values) for name, values in sources.items()
        }
    lags = np.unique(np.r_[1, np.linspace(0, 3 * day, 73).astype(int)])
    hour = grid.calendar.hour[~missing] * (max(grid.step, HOUR) / HOUR)
    tables = {
        "diagnostics": pd.DataFrame(figures).rename_axis("statistic"),
        "daily_profile": pd.DataFrame(
            {name: values[~missing].mean(axis=1) for name, values in sources.items()},
            index=pd.Index(hour, name="hour"),
        )
        .groupby("hour")
        .mean(),
        # Sorting is quicker than finding so many quantiles one by one.
        "duration_curve": pd.DataFrame(
            {
                name: np.quantile(np.sort(values[~missing], axis=None), 1 - _EXCEEDED)
                for name, values in sources.items()
            },
            index=pd.Index(_EXCEEDED, name="share_exceeded"),
        ),
        "autocorrelation": pd.DataFrame(
            {name: _autocorrelations(values, lags) for name, values in sources.items()},
            index=pd.Index(lags * grid.step_hours, name="lag_h"),
        ),
    }
    rows = [
        [label, *((percent if "share" in key else amount)(figures[name][key]) for name in sources)]
        for key, label in _LABELS.items()
        if key in figures["data"] and (key != "negative_share" or role == "price")
    ]
    used = f"{np.sum(~missing):,} steps of {format_step(grid.step)}, {grid.span()}"
    counts = {"values": int(np.sum(~missing)), "missing": int(missing.sum())}
    window = {"start": grid.start.isoformat(), "end": grid.end.isoformat()}
    panel = Panel(
        f"{role.capitalize()} model ({unit})",
        ["", "Data", "Model"],
        rows,
        [f"Over {used}. Missing steps: {missing.sum():,}."],
        detail=True,
    )
    return Result(
        figures={"calibration": {role: window | counts | figures}},
        tables={f"{role}_{name}": table.reset_index() for name, table in tables.items()},
        panels=[panel],
        charts=_charts(role, unit, tables),
    )


def _charts(role: str, unit: str, tables: dict[str, pd.DataFrame]) -> list[Chart]:
    size = f"{role.capitalize()} ({unit})"
    views = (
        ("The mean at each hour.", "Local hour", size),
        ("How often each value is exceeded.", "Share of the time", size),
        ("How much of a deviation lasts.", "Lag (hours)", "Correlation"),
    )
    return [
        Chart(
            f"{role}_{name}",
            f"{role.capitalize()}: {name.replace('_', ' ')}",
            f"{caption} The model is sampled over the same periods as the data.",
            x_label,
            [Plot.of("lines", y_label, tables[name].index, tables[name])],
        )
        for name, (caption, x_label, y_label) in zip(DIAGNOSTIC_NAMES, views, strict=True)
    ]


def _statistics(values: Floats, day: int) -> dict[str, float]:
    seen = values[~np.isnan(values)]
    mean, std = seen.mean(), seen.std()
    lowest, highest = np.quantile(seen, [0.01, 0.99])
    step, daily = _autocorrelations(values, np.array([1, day]))
    return {
        "mean": mean,
        "std": std,
        # A product, since NumPy is slow to cube negative numbers.
        "skewness": np.mean((seen - mean) ** 2 * (seen - mean)) / std**3 if std else np.nan,
        "p01": lowest,
        "p99": highest,
        "step_change": _mean(np.abs(np.diff(values, axis=0))),
        "autocorrelation_step": step,
        "autocorrelation_day": daily,
        "negative_share": np.mean(seen < 0),
    }


def _earnings(grid: TimeGrid, paths: Floats) -> dict[str, float]:
    """What foresight earns a store of 1 MW in a year, on the mean path."""
    years, earnings = grid.years * np.isfinite(paths).sum() / grid.periods, {}
    for hours in (2, 8):
        cash = sum(foresight(path, hours, grid.step_hours) for path in paths.T)
        earnings[f"foresight_{hours}h"] = cash * hours / steps_for(hours, grid.step_hours) / years
    return earnings


def _autocorrelations(values: Floats, lags: np.ndarray) -> list[float]:
    known = (~np.isnan(values)).astype(np.float64)
    centred = np.nan_to_num(values - _mean(values))

    def covariance(lag: int) -> float:
        stop = max(len(values) - lag, 0)
        pairs = np.vdot(known[:stop], known[lag:])
        return float(np.vdot(centred[:stop], centred[lag:]) / pairs) if pairs else np.nan

    variance = covariance(0)
    return [covariance(lag) / variance if variance else np.nan for lag in lags]


def _mean(values: Floats) -> float:
    seen = values[~np.isnan(values)]
    return seen.mean() if seen.size else np.nan
