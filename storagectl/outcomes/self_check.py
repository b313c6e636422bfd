"""The check of a fitted model's value, and the spread in its data, as a result."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from storagectl.outcomes.panels import value_panel
from storagectl.result import Panel, Result, amount, percent
from storagectl.spec.base import Spec
from storagectl.timegrid import TimeGrid

TOLERANCE = 0.15


class Year(NamedTuple):
    year: int
    days: int  # with data
    per_year: float


class Replayed(NamedTuple):
    """What the store adds in a year of the fitted data."""

    per_year: float
    foresight: float
    band: dict[str, float] | None  # of years made of resampled weeks
    weeks: int
    of_weeks: int  # more, if the replay is of a sample


class SelfCheck(NamedTuple):
    grid: TimeGrid  # of the fitted data
    model: float  # what the store adds in a year
    replay: Replayed
    years: list[Year]
    solved_again: bool  # for these periods, since the horizon's were not like them
    subject: str  # what the figures are of


def check_result(spec: Spec, check: SelfCheck) -> Result:
    replay = check.replay
    warnings = _warnings(check.model, replay.per_year, replay.foresight)
    figures = {
        "start": check.grid.start.isoformat(),
        "end": check.grid.end.isoformat(),
        "model_per_year": check.model,
        "replay_per_year": replay.per_year,
        "foresight_per_year": replay.foresight,
        "weeks": replay.of_weeks,
        "replayed_weeks": replay.weeks,
        "passed": not warnings,
    }
    spread: dict[str, Any] = {
        "years": [year._asdict() for year in check.years],
        "resampled_weeks": replay.band,
    }
    spread["of"] = check.subject
    values = {
        "Model": check.model,
        "Replay": replay.per_year,
        "Perfect foresight": replay.foresight,
    }
    rows = [[label, amount(value)] for label, value in values.items()]
    notes = [f"Over {check.grid.span()}. The fit saw these data, so this is no test on new ones."]
    if check.solved_again:
        notes.append(f"The model was solved again for those dates alone, for {check.subject}.")
    if replay.weeks < replay.of_weeks:
        notes.append(f"The replay is estimated from {replay.weeks} of {replay.of_weeks} weeks.")
    panels = [
        value_panel(spec, [], spread_sentences(spread)),
        Panel(f"The model against its own data ({spec.money} a year)", [], rows, notes),
    ]
    return Result({"self_check": figures, "spread": spread}, panels=panels, warnings=warnings)


def unchecked_result(reason: str) -> Result:
    warning = f"The model's value was not checked against the data that it was fitted to. {reason}"
    return Result({"self_check": None}, warnings=[warning])


def spread_sentences(spread: Mapping[str, Any]) -> list[str]:
    """From the figures under `spread`, the widest kind of variation first."""
    said = []
    if years := spread.get("years"):
        low, high = (pick(years, key=lambda year: year["per_year"]) for pick in (min, max))
        said.append(
            f"From year to year in the data, {spread['of']} would add from about {_year(low)} "
            f"to {_year(high)}. Years to come may lie outside that."
        )
    if band := spread.get("resampled_weeks"):
        said.append(
            f"In years drawn from the fitted weeks, {spread['of']} adds {amount(band['p10'])} to "
            f"{amount(band['p90'])} (P10 to P90). That leaves out that a whole year can be calmer "
            "or wilder than those."
        )
    return said


def _year(year: Mapping[str, Any]) -> str:
    part = f", at the rate of its {year['days']} days" * (year["days"] < 330)
    return f"{amount(year['per_year'])} ({year['year']}{part})"


def _warnings(model: float, replay: float, foresight: float) -> list[str]:
    warnings = []
    # Where there is next to nothing to earn, no ratio means anything.
    noise = 1e-6 * max(abs(foresight), 1.0)
    if abs(model - replay) > TOLERANCE * abs(replay) + noise:
        size = f"{percent(abs(model / replay - 1))} " if replay > noise else ""
        warnings.append(
            f"The model's value is {size}{'above' if model > replay else 'below'} what its own "
            f"policy earns on the data that it was fitted to: {amount(model)} a year against "
            f"{amount(replay)}. Go by a backtest, or try another process."
        )
    if model > foresight + noise:
        warnings.append(
            f"The model's value, {amount(model)} a year, is more than perfect foresight earns on "
            f"the data that it was fitted to ({amount(foresight)}). No policy could earn it."
        )
    return warnings
