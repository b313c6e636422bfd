"""The check of a fitted model's value, and the spread in its data, as a result."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from storagectl.backtesting.replay import MOST_MISSING
from storagectl.outcomes.headline import days_if_short, length_words
from storagectl.outcomes.panels import value_panel
from storagectl.result import Panel, Result, amount, percent
from storagectl.spec.base import Spec
from storagectl.timegrid import TimeGrid

TOLERANCE = 0.15
UNCHECKED = "The model's value was not checked against the data that it was fitted to."
# Discounting, and another year's weekends, move a value that is all but certain by less than this.
_FORESIGHT_TOLERANCE = 0.01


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
    solved: TimeGrid | None  # what the model was solved again for, if the horizon was unlike that
    subject: str  # what the figures are of
    missing: float  # the share of the steps that lack data


def check_result(spec: Spec, check: SelfCheck, design: str | None) -> Result:
    replay = check.replay
    warnings = _warnings(check.model, replay.per_year, replay.foresight)
    figures: dict[str, Any] = {
        "start": check.grid.start.isoformat(),
        "end": check.grid.end.isoformat(),
        "model_per_year": check.model,
        "replay_per_year": replay.per_year,
        "foresight_per_year": replay.foresight,
        "weeks": replay.of_weeks,
        "replayed_weeks": replay.weeks,
        "scaled_from_days": days_if_short(check.grid),
        "passed": not warnings,
    }
    if check.missing > MOST_MISSING:
        warnings.append(
            f"Data are missing in {check.missing:.0%} of the steps that the model was fitted to. "
            "Gaps at the same hours of each day can bias both its value and the check."
        )
    spread: dict[str, Any] = {
        "years": [year._asdict() for year in check.years],
        "resampled_weeks": replay.band,
        "of": check.subject,
    }
    if design:
        spread["design"] = design
    said = design_sentences(spread) + spread_sentences(spread)
    if not design and len(getattr(spec, "policies", ())) > 1:
        figures["note"] = (
            f"Only the model's value of {spec.lead_policy} is checked. It can misjudge other "
            "policies by more than they differ, so compare them in a backtest."
        )
        said.insert(0, figures["note"])
    panels = [value_panel(spec, [], said), _check_panel(spec, check)]
    return Result({"self_check": figures, "spread": spread}, panels=panels, warnings=warnings)


def _check_panel(spec: Spec, check: SelfCheck) -> Panel:
    replay = check.replay
    values = {
        "Model": check.model,
        "Replay": replay.per_year,
        "Perfect foresight": replay.foresight,
    }
    rows = [[label, amount(value)] for label, value in values.items()]
    notes = [f"Over {check.grid.span()}. The fit saw these data, so this is no test on new ones."]
    if days := days_if_short(check.grid):
        notes.append(f"The figures are scaled up to a year from {length_words(days)}.")
    if check.solved:
        notes.append(f"The model was solved again for {check.solved.span()}, for {check.subject}.")
    if replay.weeks < replay.of_weeks:
        notes.append(f"The replay is estimated from {replay.weeks} of {replay.of_weeks} weeks.")
    return Panel(f"The model against its own data ({spec.money} a year)", [], rows, notes)


def unchecked_result(reason: str) -> Result:
    return Result({"self_check": None}, warnings=[f"{UNCHECKED} {reason}"])


def design_sentences(spread: Mapping[str, Any]) -> list[str]:
    """Which of a study's stores was checked, from the figures under `spread`."""
    design = spread.get("design")
    return [f"The check, and any spread, are for {design}, before its costs."] if design else []


def spread_sentences(
    spread: Mapping[str, Any], write: Callable[[float], str] = amount
) -> list[str]:
    """From the figures under `spread`. Either kind of variation can be the wider."""
    said = []
    if years := spread.get("years"):
        low, high = (pick(years, key=lambda year: year["per_year"]) for pick in (min, max))
        said.append(
            f"Across {len(years)} years of the data, {spread['of']} would add from about "
            f"{_year(low, write)} to {_year(high, write)}. Years to come may lie outside that."
        )
    if band := spread.get("resampled_weeks"):
        said.append(
            f"In years drawn from the fitted weeks, {spread['of']} adds {write(band['p10'])} to "
            f"{write(band['p90'])} (P10 to P90). That leaves out that a whole year can be calmer "
            "or wilder than those."
        )
    return said


def _year(year: Mapping[str, Any], write: Callable[[float], str]) -> str:
    part = f", at the rate of its {year['days']} days" * (year["days"] < 330)
    return f"{write(year['per_year'])} ({year['year']}{part})"


def disagree(model: float, replay: float, foresight: float) -> bool:
    """Whether a model's yearly value is too far from what a replay earned."""
    return abs(model - replay) > TOLERANCE * abs(replay) + _noise(foresight)


def _noise(foresight: float) -> float:
    """Where there is next to nothing to earn, no ratio means anything."""
    return 1e-6 * max(abs(foresight), 1.0)


def _warnings(model: float, replay: float, foresight: float) -> list[str]:
    warnings, noise = [], _noise(foresight)
    if disagree(model, replay, foresight):
        size = f"{percent(abs(model / replay - 1))} " if replay > noise else ""
        warnings.append(
            f"The model's value is {size}{'above' if model > replay else 'below'} what its own "
            f"policy earns on the data that it was fitted to: {amount(model)} a year against "
            f"{amount(replay)}. Go by a backtest, or try another process."
        )
    if model > foresight + _FORESIGHT_TOLERANCE * abs(foresight) + noise:
        warnings.append(
            f"The model's value, {amount(model)} a year, is more than perfect foresight earns on "
            f"the data that it was fitted to ({amount(foresight)}). No policy could earn it."
        )
    return warnings
