"""Everything that a spec's processes take from files. Nothing later opens one."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from storagectl.arrays import Floats
from storagectl.errors import Fault, InputError, concerning
from storagectl.processes.diffusion.observed import wind_series
from storagectl.processes.history import Forecast, History
from storagectl.series.regular import Series
from storagectl.series.units import Quantity, standardised, stated_currency
from storagectl.spec.base import Spec
from storagectl.spec.data import Data
from storagectl.spec.diffusion import DiffusingWind
from storagectl.spec.fitted import Fitted
from storagectl.spec.forecast_errors import ObservedErrors
from storagectl.spec.load import load_fitted
from storagectl.spec.processes import KnownPath, Markov, ProcessSpec
from storagectl.spec.roles import Fittable, PriceRole
from storagectl.spec.seasonal import WindSpeed
from storagectl.timegrid import TimeGrid


@dataclass
class Inputs:
    """Series and fitted models, by the key of their process."""

    series: dict[str, Series] = field(default_factory=dict)
    forecasts: dict[str, Series] = field(default_factory=dict)
    others: dict[str, Series] = field(default_factory=dict)  # by their dotted keys
    fitted: dict[str, Fitted] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)

    def on(self, role: str, grid: TimeGrid) -> Floats:
        """The series on a grid, or nothing but gaps if there is none."""
        return self.series[role].on(grid) if role in self.series else np.full(grid.periods, np.nan)

    def every_series(self) -> dict[str, Series]:
        forecasts = {f"{role}.forecast": own for role, own in self.forecasts.items()}
        return self.series | forecasts | self.others


def horizon_grid(spec: Spec) -> TimeGrid:
    return TimeGrid.between(*spec.horizon.bounds, spec.horizon.step, spec.horizon.zone)


def read_inputs(spec: Spec) -> Inputs:
    """Read every file, and report the faults of all of them together."""
    inputs = Inputs()
    faults: list[Fault] = []
    for role, process in spec.processes().items():
        try:
            with concerning(role):
                _read(spec, role, process, inputs)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return inputs


def quantity_of(process: ProcessSpec) -> Quantity:
    if isinstance(process, PriceRole):
        return "price"
    cubed = getattr(process, "mw_per_cubed_speed", None)
    return "speed" if isinstance(process, WindSpeed) or cubed else "power"


def _read(spec: Spec, role: str, process: ProcessSpec, inputs: Inputs) -> None:
    capacity_mw = getattr(process, "capacity_mw", None)
    height = getattr(process, "height", None)
    if isinstance(process, Markov | Fittable) and process.fitted:
        inputs.fitted[role] = load_fitted(process.fitted)
        inputs.files.add(process.fitted)
        capacity_mw = capacity_mw or getattr(inputs.fitted[role], "capacity_mw", None)
        height = height or getattr(inputs.fitted[role], "height", None)

    if isinstance(process, ObservedErrors) and (process.installed or process.installed_mw):
        capacity_mw = process.installed_mw

    def read(data: Data | None, name: str, most: float | None = capacity_mw) -> Series:
        if data:
            # The reader takes a third of a second to import, which `advise` is often spared.
            from storagectl.series.read import read_series

            series = read_series(data, spec.horizon.stated_timezone)
            inputs.files.update(series.files)
        else:
            series = Series(horizon_grid(spec), np.array(dict(process)["values"]), "", "values", ())
        stated = stated_currency(series.column) if isinstance(process, PriceRole) else None
        if stated and spec.currency and stated != spec.currency.upper():
            note = f"The {name} column is in {stated}, but currency is {spec.currency}."
            series = replace(series, notes=(*series.notes, f"{note} Nothing is converted."))
        if factor := getattr(process, "mw_per_cubed_speed", None):
            power = factor * standardised(series, "speed").values ** 3
            return replace(series, values=np.minimum(power, capacity_mw or np.inf), unit="MW")
        if isinstance(process, DiffusingWind):
            return wind_series(process, series)
        series = standardised(series, quantity_of(process), most, not (data and data.unit))
        return replace(series, values=height.factor * series.values) if height else series

    if process.data or isinstance(process, KnownPath):
        inputs.series[role] = read(process.data, role)
    if isinstance(process, Markov) and process.forecast:
        with concerning("forecast"):
            inputs.forecasts[role] = read(process.forecast.data, f"{role} forecast")
    if isinstance(process, ObservedErrors):
        for key, most in ("forecast", capacity_mw), ("demand", None), ("installed", None):
            if data := getattr(process, key):
                try:
                    inputs.others[f"{role}.{key}"] = read(data, key, most)
                except InputError as error:
                    faults = (replace(f, key=f.key.replace("data", key, 1)) for f in error.faults)
                    raise InputError(*faults) from None


def history_of(
    spec: Spec, inputs: Inputs, role: str, grid: TimeGrid, holidays: str | None
) -> History:
    """What was observed and forecast of a `markov` process, on a grid."""
    given, forecast = dict(spec)[role], None
    if given.forecast:
        forecast = Forecast(inputs.forecasts[role].on(grid), given.forecast.published_at)
    return History(grid, inputs.on(role, grid), isinstance(given, PriceRole), forecast, holidays)
