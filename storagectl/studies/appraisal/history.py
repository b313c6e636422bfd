"""The periods that stand for a future year: a window of history, or the model's horizon."""

from datetime import datetime
from functools import partial

from storagectl.backtesting.replay import backtest_grid
from storagectl.clock import DAY, to_utc
from storagectl.errors import Fault, InputError
from storagectl.outcomes import years
from storagectl.processes.calibration import LEAST_DAYS
from storagectl.processes.case import Case
from storagectl.processes.spec import process_specs
from storagectl.series.regular import Series
from storagectl.spec.costs import Basis
from storagectl.spec.investment import InvestmentSpec
from storagectl.timegrid import YEAR, TimeGrid


def basis_of(spec: InvestmentSpec) -> Basis:
    asked = (spec.finance and spec.finance.basis) or (spec.sizing and spec.sizing.basis)
    lacking = [role for role, given in process_specs(spec).items() if not given.data]
    if asked == "backtest" and lacking and not spec.backtest:
        remedy = "Add data: {file: ..., column: ...}, or set the basis to model."
        raise InputError(Fault(f"A backtest needs observed {lacking[0]}. {remedy}", lacking[0]))
    return asked or ("model" if lacking and not spec.replays_only else "backtest")


def history_grid(case: Case, prices: Series) -> TimeGrid:
    """The backtest. Without one it is the data after the calibration, or else all of them."""
    spec = case.spec
    if spec.backtest:
        return backtest_grid(case)
    if any(process.known_in_advance for process in case.calibrated.processes.values()):
        return case.grid
    zone, data = case.grid.zone, observed_grid(case, prices)
    start = max(data.start, data.end - years.MOST_YEARS * YEAR)
    fitted_to = max(
        (to_utc(end, zone) for _, end in case.calibrated.windows.values()), default=None
    )
    if fitted_to and data.end - fitted_to >= LEAST_DAYS * DAY:
        start = max(start, fitted_to)
    return within(data, start, data.end)


def observed_grid(case: Case, *more: Series) -> TimeGrid:
    """The horizon's steps, over the time that all processes' series and these cover."""
    grids = [series.grid for series in (*case.inputs.series.values(), *more)] or [case.grid]
    start, end, step = max(g.start for g in grids), min(g.end for g in grids), case.grid.step
    start += (case.grid.start - start) % step
    return TimeGrid.between(start, end, step, case.grid.zone)


def history_years(case: Case, prices: Series) -> dict[int, TimeGrid]:
    """The calendar years that the files hold much of, if they are several."""
    data = observed_grid(case, prices)
    latest = range(data.start.year, data.end.year + 1)[-years.MOST_YEARS - 1 :]
    return years.years_to_compare(case, latest, partial(within, data), prices)


def days_of_data(case: Case, prices: Series, grid: TimeGrid) -> float:
    return years.days_of_data(case, grid, prices)


def within(grid: TimeGrid, start: datetime, end: datetime) -> TimeGrid:
    """The grid's whole steps from `start` to `end`."""
    first = max(-((grid.start - start) // grid.step), 0)
    return grid.part(first, max(min((end - grid.start) // grid.step, grid.periods), first))
