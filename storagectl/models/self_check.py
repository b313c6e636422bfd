"""A fitted model's value beside what its own policy earns on the data that it was fitted to.

A model that cannot match the data that it has seen will not match others. The same replay shows how
much the store's earnings vary from week to week, and foresight carries that to other years.
"""

from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from storagectl.arrays import Floats, Ints
from storagectl.clock import DAY, to_utc
from storagectl.errors import InputError
from storagectl.memory import require
from storagectl.models.base import Model, model_class
from storagectl.outcomes.self_check import Replayed, SelfCheck, Year, check_result, unchecked_result
from storagectl.outcomes.statistics import yearly_band
from storagectl.outcomes.years import (
    LEAST_DAYS_OF_A_YEAR,
    MOST_YEARS,
    days_of_data,
    years_to_compare,
)
from storagectl.plugins import PluginError
from storagectl.processes.calibration import LEAST_DAYS
from storagectl.processes.case import Case
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.timegrid import YEAR, TimeGrid

# A longer replay takes a sample of the weeks that comes to about this many steps.
_MOST_STEPS, _LEAST_WEEKS = 20_000, 12
# A horizon and data that are both this long can be compared by the year, seasons and all.
_NEARLY_A_YEAR = 0.9 * YEAR


def self_check(
    case: Case, per_year: float, progress: Progress, design: str | None = None
) -> Result:
    """Check `per_year`, which a solve of `case` gave. It is empty if nothing was fitted.

    A study that values many stores names this one as its `design`.
    """
    spec, windows = case.spec, case.calibrated.windows.values()
    if not (spec.self_check and windows and model_class(spec.model).values_by_model):
        return Result()
    try:
        return check_result(spec, _check(case, per_year, progress), design)
    except (InputError, PluginError) as error:
        return unchecked_result(str(error))


def _check(case: Case, per_year: float, progress: Progress) -> SelfCheck:
    grid, kind = _fitted_grid(case), model_class(case.spec.model)
    a_year = all(each.periods * each.step >= _NEARLY_A_YEAR for each in (case.grid, grid))
    # A schedule for certain dates makes years differ as a path does.
    has_path = bool(case.inputs.schedules) or any(
        process.known_in_advance for process in case.calibrated.processes.values()
    )
    years_of_data, solved = _years_from_the_end(case, grid), None
    if has_path or not (kind.has_like_years and a_year):
        # The horizon's periods are unlike the data's, so the model is solved for the data's own.
        # One year stands for the others, unless a path makes them differ.
        solved = grid if has_path and kind.has_like_years else years_of_data[0]
        figures = _model_over(case, solved, "solve").solve(progress).figures
        per_year = figures["storage_value_per_year"]
    # A store that ages is new in each year, so those are valued apart.
    spans = [grid] if kind.has_like_years else years_of_data
    models = [_model_over(case, span, "backtest") for span in spans]
    foresights = [model.foresight_per_year(on_data=True) for model in models]
    foresight = float(np.average(foresights, weights=[days_of_data(case, s) for s in spans]))
    replay = _replay(models[0], foresight, sum(span.periods for span in spans[1:]), progress)
    known = dict(zip(spans, foresights, strict=True))
    years = _years(case, replay.per_year / foresight, known) if foresight > 0 else []
    subject = "the store" if kind.has_like_years else "a new store run for one year"
    missing = float(case.inputs.missing(grid).mean())
    return SelfCheck(grid, per_year, replay, years, solved, subject, missing)


def _replay(model: Model, whole_foresight: float, earlier: int, progress: Progress) -> Replayed:
    """The backtest of the model's horizon, or of a sample of its weeks if it is long.

    `whole_foresight` is for that horizon and the `earlier` periods that it stands for as well.
    """
    spec, grid = model.case.spec, model.case.grid
    week = 7 * DAY // grid.step
    weeks = np.arange(grid.periods) // week
    steps_with_data = np.bincount(weeks, ~model.case.inputs.missing(grid))
    chances = _sampled_weeks(model.case.inputs.on("price", grid), weeks, _MOST_STEPS // week)
    sampled = not chances.all() and model.skip(chances[weeks] == 0)
    weights = (chances > 0) / np.maximum(chances, 1e-300) if sampled else np.ones(chances.size)

    result = model.backtest(progress)
    figures, dispatch = result.figures["backtest"], result.tables["dispatch"]
    added = (dispatch["cash"] - dispatch["no_storage_cash"]).groupby(dispatch["policy"])
    earned = _by_week(added.get_group(spec.lead_policy), grid, week)
    per_year = figures["policies"][spec.lead_policy]["storage_value_per_year"]
    foresight = figures["foresight"]["storage_value_per_year"]
    if sampled or earlier:
        # The sample gives the share of foresight, which varies far less than the earnings do.
        best = _by_week(added.get_group("foresight"), grid, week)
        foresight = whole_foresight
        per_year = foresight * float(weights @ earned) / (float(weights @ best) or 1.0)
    usable = (steps_with_data >= week / 2) & (weights > 0)
    rates = earned[usable] / steps_with_data[usable]
    band = yearly_band(rates, weights[usable], per_year, spec.seed)
    with_data = weights[steps_with_data > 0]
    replayed, of_weeks = int(np.count_nonzero(with_data)), with_data.size + earlier // week
    return Replayed(per_year, foresight, band, replayed, of_weeks)


def _fitted_grid(case: Case) -> TimeGrid:
    """The periods that every fit saw and every series covers."""
    series, zone = case.inputs.series, case.grid.zone
    if lacking := [role for role in case.calibrated.processes if role not in series]:
        raise InputError(f"There are no {lacking[0]} data. Give {lacking[0]}.data as well.")
    spans = [(to_utc(a, zone), to_utc(b, zone)) for a, b in case.calibrated.windows.values()]
    grid = _with_data(case, max(start for start, _ in spans), min(end for _, end in spans))
    if days_of_data(case, grid) < LEAST_DAYS:
        held = case.inputs.coverage()
        raise InputError(
            f"That needs {LEAST_DAYS} days that were fitted to, and that every series has: {held}."
        )
    return grid


def _years_from_the_end(case: Case, grid: TimeGrid) -> list[TimeGrid]:
    """The last year of `grid`, and then the earlier ones that have enough data."""
    year = 366 * DAY // grid.step
    last, *earlier = (grid.part(max(end - year, 0), end) for end in range(grid.periods, 0, -year))
    return [last, *(span for span in earlier if days_of_data(case, span) >= LEAST_DAYS_OF_A_YEAR)]


def _with_data(case: Case, start: datetime, end: datetime) -> TimeGrid:
    """The steps from `start` to `end` that lie within every series' span."""
    grids, step = [series.grid for series in case.inputs.series.values()], case.grid.step
    start -= min((start - max(grid.start for grid in grids)) // step, 0) * step
    return TimeGrid.between(start, min(end, *(grid.end for grid in grids)), step, case.grid.zone)


def _model_over(case: Case, grid: TimeGrid, *stages: str) -> Model:
    spec = case.spec.headline_only().over(grid.start, grid.end)
    model = model_class(spec.model)(case.for_figures(spec, averages=False))
    require(model.prepare(stages))
    return model


def _sampled_weeks(prices: Floats, weeks: Ints, wanted: int) -> Floats:
    """The chance with which each week was picked, or 0 if it was not.

    Weeks are picked evenly through time, in proportion to how far their prices swing, so the few
    in which a spiky market pays most are certain to be among them.
    """
    wanted = max(wanted, _LEAST_WEEKS)
    if weeks[-1] < 1.2 * wanted:
        return np.ones(weeks[-1] + 1)
    medians = pd.Series(prices).groupby(weeks).transform("median").to_numpy()
    swings = np.bincount(weeks, np.nan_to_num(np.abs(prices - medians))) + 1e-9
    chances = np.minimum(wanted * swings / swings.sum(), 1.0)
    return chances * (np.diff(np.floor(np.r_[0.5, 0.5 + np.cumsum(chances)] + 1e-9)) > 0)


def _by_week(added: pd.Series, grid: TimeGrid, week: int) -> Floats:
    """A model may settle at a finer step than the grid's."""
    steps = len(added) // grid.periods
    return np.add.reduceat(added.to_numpy(float), np.arange(0, len(added), week * steps))


def _years(case: Case, share: float, known: dict[TimeGrid, float]) -> list[Year]:
    """Each calendar year in the files, valued at this share of what foresight earns in it.

    That is `known` already for some spans.
    """
    grid = case.inputs.series["price"].grid
    latest = range(grid.start.year, grid.end.year + 1)[-MOST_YEARS:]
    return [
        Year(
            year,
            round(days_of_data(case, span)),
            share * (known.get(span) or _model_over(case, span).foresight_per_year(on_data=True)),
        )
        for year, span in years_to_compare(case, latest, partial(_with_data, case)).items()
    ]
