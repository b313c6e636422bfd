"""Everything that a spec's processes take from files. Nothing later opens one."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from storagectl.arrays import Floats, Mask
from storagectl.errors import Fault, InputError, concerning
from storagectl.processes.fitted import FittedModel
from storagectl.processes.kinds import load_fitted
from storagectl.processes.spec import ProcessSpec, process_specs
from storagectl.series.curve import Curve
from storagectl.series.regular import Series
from storagectl.series.schedules import in_schedule_units
from storagectl.series.units import standardised, stated_currency
from storagectl.spec.base import Spec
from storagectl.spec.data import Data, SeriesBlock
from storagectl.spec.scenarios import Scenario
from storagectl.spec.schedule import Measure, Schedule, schedules_in
from storagectl.spec.supplied import DataFile
from storagectl.timegrid import TimeGrid

Prices = TypeVar("Prices", Series, Curve)


@dataclass
class Inputs:
    """Series and fitted models, by the key of their process."""

    series: dict[str, Series] = field(default_factory=dict)
    forecasts: dict[str, Series] = field(default_factory=dict)
    others: dict[str, Series] = field(default_factory=dict)  # by their dotted keys
    schedules: dict[str, Series] = field(default_factory=dict)  # those that hold for certain dates
    fitted: dict[str, FittedModel] = field(default_factory=dict)
    files: set[DataFile] = field(default_factory=set)
    curves: dict[str, Curve] = field(default_factory=dict)  # by the names of their scenarios
    futures: dict[str, Series] = field(default_factory=dict)  # the same, of scenarios' `data`

    def on(self, role: str, grid: TimeGrid) -> Floats:
        """The series on a grid, or nothing but gaps if there is none."""
        return self.series[role].on(grid) if role in self.series else np.full(grid.periods, np.nan)

    def missing(self, grid: TimeGrid) -> Mask:
        """The periods in which any process's series has no value."""
        return np.isnan(np.sum([each.on(grid) for each in self.series.values()], axis=0))

    def coverage(self) -> str:
        """The span of each process's series, for a message."""
        return "; ".join(f"{role} covers {each.grid.span()}" for role, each in self.series.items())

    def every_series(self) -> dict[str, Series]:
        forecasts = {f"{role}.forecast": series for role, series in self.forecasts.items()}
        return self.series | forecasts | self.others | self.schedules


def horizon_grid(spec: Spec) -> TimeGrid:
    return TimeGrid.between(*spec.horizon.bounds, spec.horizon.step, spec.horizon.zone)


def read_inputs(spec: Spec, already_read: dict[str, Series] | None = None) -> Inputs:
    """Read every file, and report the faults of all of them together.

    Specs that share the map `already_read` read each series once.
    """
    inputs, already_read = Inputs(), {} if already_read is None else already_read
    faults: list[Fault] = []
    for role, given in process_specs(spec).items():
        try:
            with concerning(role):
                _read(spec, role, given, inputs, already_read)
        except InputError as error:
            faults += error.faults
    for key, schedule, measure in schedules_in(dict(spec)):
        try:
            with concerning(key):
                if series := _dated_series(spec, key, schedule, measure, already_read):
                    inputs.schedules[key] = series
                    inputs.files.update(series.files)
        except InputError as error:
            faults += error.faults
    for key, block in spec.series_blocks().items():
        try:
            inputs.others[key] = series = _other_series(spec, key, block, already_read)
            inputs.files.update(series.files)
        except InputError as error:
            faults += _of_block(key, error)
    for name, scenario in getattr(spec, "scenarios", {}).items():
        key = f"scenarios.{name}.{'curve' if scenario.curve else 'data'}"
        try:
            _read_scenario(spec, name, scenario, inputs, already_read)
        except InputError as error:
            faults += _of_block(key, error)
    if faults:
        raise InputError(*faults)
    return inputs


def _of_block(key: str, error: InputError) -> list[Fault]:
    """The reader's faults, whose keys begin with `data`, as those of the block at `key`."""
    return [replace(fault, key=key + fault.key.removeprefix("data")) for fault in error.faults]


def _read_scenario(
    spec: Spec, name: str, scenario: Scenario, inputs: Inputs, already_read: dict[str, Series]
) -> None:
    if scenario.data:
        block = SeriesBlock(scenario.data, "price")
        inputs.futures[name] = series = _other_series(spec, "scenario's", block, already_read)
        inputs.files.update(series.files)
    if scenario.curve:
        from storagectl.series.curve_reading import read_curve  # Slow to import, as below.

        inputs.curves[name] = _with_currency_note(
            read_curve(scenario.curve), "curve's", spec.currency
        )
        inputs.files.update(inputs.curves[name].files)


def _read(
    spec: Spec, role: str, given: ProcessSpec, inputs: Inputs, already_read: dict[str, Series]
) -> None:
    if path := getattr(given, "fitted", None):
        inputs.fitted[role] = load_fitted(path)
        inputs.files.add(path)
    if (listed := given.listed_series()) is not None:
        series = Series(horizon_grid(spec), np.array(listed), "", "values", ())
        inputs.series[role] = given.in_model_units(series, "data", None)
    for key, data in given.data_blocks().items():
        try:
            series = _read_once(data, spec.horizon.stated_timezone, already_read)
            if given.quantity == "price":
                name = role if key == "data" else f"{role} forecast"
                series = _with_currency_note(series, name, spec.currency)
            series = given.in_model_units(series, key, inputs.fitted.get(role))
        except InputError as error:
            faults = (replace(each, key=each.key.replace("data", key, 1)) for each in error.faults)
            raise InputError(*faults) from None
        inputs.files.update(series.files)
        if key in ("data", "forecast.data"):
            (inputs.series if key == "data" else inputs.forecasts)[role] = series
        else:
            inputs.others[f"{role}.{key}"] = series


def _other_series(
    spec: Spec, key: str, block: SeriesBlock, already_read: dict[str, Series]
) -> Series:
    data, quantity = block
    # Reserves are often sold by the day or by blocks of local hours, with a row for each.
    held, any_unit = quantity == "reserve price", quantity is None
    series = _read_once(data, spec.horizon.stated_timezone, already_read, held, any_unit)
    if quantity is None:
        return series
    series = _with_currency_note(series, key, spec.currency)
    return standardised(series, quantity, guessed=not data.unit)


def _dated_series(
    spec: Spec, key: str, schedule: Schedule, measure: Measure, already_read: dict[str, Series]
) -> Series | None:
    """None for a schedule that holds on any date: one by the hour, or one number repeated."""
    if schedule.data:
        series = _read_once(schedule.data, spec.horizon.stated_timezone, already_read, held=True)
        series = in_schedule_units(series, schedule, measure)
        return _with_currency_note(series, key, spec.currency)
    if schedule.values and len(set(schedule.values)) > 1:
        return Series(horizon_grid(spec), np.array(schedule.values), "", "values", ())
    return None


def _read_once(
    data: Data,
    timezone: str | None,
    already_read: dict[str, Series],
    held: bool = False,
    any_unit: bool = False,
) -> Series:
    # The reader takes a third of a second to import, which `advise` is often spared.
    from storagectl.series.read import read_series

    if (key := f"{data!r} {timezone} {held} {any_unit}") not in already_read:
        already_read[key] = read_series(data, timezone, held, any_unit)
    return already_read[key]


def _with_currency_note(series: Prices, name: str, currency: str | None) -> Prices:
    stated = stated_currency(series.column) or series.guesses.get("currency")
    if not (stated and currency and stated != currency.upper()):
        return series
    note = f"The {name} column is in {stated}, but currency is {currency}. Nothing is converted."
    return replace(series, notes=(*series.notes, note))
