"""Observed wind and price as a path, and what the plant did along it.

Imbalance is settled at the data's own step where that divides the commitment's. A commitment is
made from the last interval that has ended, since the one then starting is still to come.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from storagectl.backtesting.replay import Replay
from storagectl.clock import MINUTE
from storagectl.models.balancing.operate import Path, Run
from storagectl.models.balancing.problem import Problem
from storagectl.outcomes.tables import dispatch_table
from storagectl.processes.case import Case
from storagectl.processes.diffusion.observed import DiffusionProcess, is_power
from storagectl.storage.foresight import foresight_sales
from storagectl.storage.payoff import Plant
from storagectl.storage.store import draws_for
from storagectl.timegrid import TimeGrid


def settlement_replay(case: Case) -> Replay:
    """The backtest's window, at the step that imbalance is settled at."""
    grid = Replay(case).grid
    steps = [each.grid.step for each in case.inputs.series.values()]
    finer = [step for step in steps if not grid.step % step and not step % MINUTE]
    step = MINUTE * math.gcd(*(each // MINUTE for each in (grid.step, *finer)))
    return Replay(case, replace(grid, step=step, periods=grid.periods * (grid.step // step)))


def observed_path(replay: Replay, problem: Problem, processes: dict[str, DiffusionProcess]) -> Path:
    fine, series = replay.grid, replay.case.inputs.series
    periods = TimeGrid.between(fine.start, fine.end, replay.case.spec.horizon.step, fine.zone)
    farm = series["generation"]
    if not is_power(farm):
        farm = replace(farm, values=problem.curve(farm.values))
    return Path(
        periods.calendar.slot,
        *(processes[role].estimates(series[role], periods) for role in ("generation", "price")),
        *(each.on(fine).reshape(periods.periods, -1) for each in (farm, series["price"])),
    )


def foresight(problem: Problem, path: Path, level: float) -> Run:
    """A bound on every policy: the best trading of the farm's own energy, with no imbalance.

    It keeps the store's size, rates and losses, and delivers no more than any policy could. It is
    let off the taper and the commitments' levels and length, and may curtail at a negative price.
    """
    store, hours = problem.store, problem.period_hours / path.price.shape[1]
    missing = np.isnan(path.power_mw + path.price).ravel()
    price = np.where(missing, np.nan, path.price.ravel())
    wind = np.where(missing, 0.0, hours * path.power_mw.ravel())
    most = max(hours * max(problem.rated_mw, *problem.choices(2)), wind.max())
    rise, fall = (min(hours * r, store.capacity) for r in (store.charge_rate, store.discharge_rate))
    plant = Plant(
        store.capacity or 1.0, rise, fall, store.charge_efficiency, store.discharge_efficiency
    )
    level = min(level, store.capacity)
    moves, sold, levels = foresight_sales(plant, price, wind, level, float(most))
    columns = sold / hours, moves, np.zeros(moves.size), levels, np.nan_to_num(price) * sold
    return Run(*(column.reshape(path.price.shape) for column in columns))


def dispatch(
    replay: Replay, problem: Problem, path: Path, minimum_mwh: float, run: Run, no_store: Run
) -> pd.DataFrame:
    hours, missing = replay.grid.step_hours, replay.missing
    power, draw = path.power_mw.ravel(), draws_for(problem.store, run.move.ravel()) / hours
    export = np.where(missing, 0.0, (run.commitment_mw + run.imbalance / hours).ravel())
    unused = np.nan_to_num(power) - draw - export
    return dispatch_table(
        replay.grid,
        missing,
        price=path.price.ravel(),
        generation_mw=power,
        curtailed_mw=np.where(unused > 1e-12 * problem.rated_mw, unused, 0.0),
        draw_mw=draw,
        export_mw=export,
        level_mwh=run.level.ravel() + minimum_mwh,
        cash=run.cash.ravel(),
        no_storage_cash=no_store.cash.ravel(),
        commitment_mw=run.commitment_mw.ravel(),
    )


def totals(problem: Problem, path: Path, run: Run) -> dict[str, float]:
    return {
        "value": float(run.cash.sum()),
        "penalties": problem.penalty * float(np.nansum(np.abs(path.price * run.imbalance))),
        "over_delivery_mwh": float(np.maximum(run.imbalance, 0.0).sum()),
        "under_delivery_mwh": float(np.maximum(-run.imbalance, 0.0).sum()),
    }
