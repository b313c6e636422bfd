"""Advice from a stored run: its spec and models, and the data as they now stand."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from storagectl.archive.files import write_text
from storagectl.archive.read import StoredRun
from storagectl.clock import to_utc
from storagectl.errors import InputError, shown, suggest
from storagectl.models.base import Situation, model_class
from storagectl.processes.calibration import calibrate
from storagectl.processes.case import Case
from storagectl.processes.inputs import Inputs, read_inputs
from storagectl.processes.kinds import load_fitted_copy
from storagectl.processes.spec import process_specs
from storagectl.registry import MODELS
from storagectl.result import Result
from storagectl.series.regular import Series
from storagectl.spec.base import Spec
from storagectl.spec.data import Data
from storagectl.spec.load import load_spec
from storagectl.spec.plugins import STORED_MARK
from storagectl.spec.schedule import schedules_in
from storagectl.spec.section import Section
from storagectl.spec.time import Calibration
from storagectl.spec.tree import read_tree
from storagectl.spec.values import LARGEST, parse_moment
from storagectl.timegrid import TimeGrid


def advise(
    run: StoredRun,
    time: str | datetime,
    level: float | None,
    price: float | None,
    generation: float | None,
    policy: str | None,
    cycles_today: float | None = None,
    midnight_level: float | None = None,
    sold: Path | None = None,
) -> Result:
    numbers = {
        "level": level,
        "price": price,
        "generation": generation,
        "cycles-today": cycles_today,
        "midnight-level": midnight_level,
    }
    for name, number in numbers.items():
        if number is not None and not (math.isfinite(number) and abs(number) < LARGEST):
            raise InputError(f"--{name} is {number:g}, but must be a number below {LARGEST:g}.")
    if run.manifest.get("command") in ("sweep", "size") or not run.manifest.get("model"):
        raise InputError(f"{run.path} is not of one design. Name a run of `run` or `backtest`.")
    loaded = load_spec(run.path / "spec.yaml", _without_users_policies(run, policy))
    spec, names = loaded.spec, getattr(loaded.spec, "policies", ())
    if not model_class(spec.model).advises:
        able = " and ".join(name for name in MODELS if model_class(name).advises)
        raise InputError(f"advise serves {able} runs, and this is of the {spec.model} model.")
    if policy and policy not in names:
        raise InputError(f"The run has no policy {shown(policy)}. {suggest(policy, names)}")
    try:
        moment = to_utc(parse_moment(time), spec.horizon.zone)
    except ValueError as error:
        raise InputError(f"--time is {shown(time)}, {error}") from None
    situation = Situation(
        moment, level, price, generation, policy or spec.lead_policy,
        cycles_today=cycles_today, midnight_level_mwh=midnight_level, sold=sold,
    )  # fmt: skip
    with loaded.placing_faults():
        case, warnings = _case_as_of(run, spec, _step_start(spec, moment))
        model = model_class(spec.model)(case)
        if not spec.replays_only:  # Such a model replays the last days, and finds these itself.
            situation = _with_limit(_with_daily_cap(situation, run, spec), run, spec)
        result = model.advise(situation)
    result.warnings += warnings
    result.figures = {"run_dir": str(run.path), "description": model.describe()} | result.figures
    return result


def write_bids(result: Result, path: Path) -> None:
    if "bids" not in result.tables:
        raise InputError("--csv writes bids, and this run's model makes none. Use --json.")
    try:
        write_text(
            path, result.tables["bids"].to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
        )
    except OSError as error:
        problem = f"--csv is {shown(path)}, which cannot be written: {error.strerror}."
        raise InputError(f"{problem} Name a file in a folder that exists.") from None


def _step_start(spec: Spec, moment: datetime) -> datetime:
    first = to_utc((spec.backtest or spec.horizon).start, spec.horizon.zone)
    return moment - (moment - first) % spec.horizon.step


def _case_as_of(run: StoredRun, spec: Spec, now: datetime) -> tuple[Case, list[str]]:
    """The run's processes, fitted again if they saw rows from `now` on; and warnings of that."""
    if spec.is_appraised:
        spec = spec.model_copy(update={"scenarios": {}})  # Advice has no use for their files.
    roles, zone = process_specs(spec), spec.horizon.zone
    paths = {role: run.path / f"{role}-model.yaml" for role in roles}
    stored = {role: load_fitted_copy(path) for role, path in paths.items() if path.exists()}
    late = [role for role, fitted in stored.items() if to_utc(fitted.end, zone) > now]
    supplied = [role for role, given in roles.items() if getattr(given, "fitted", None)]
    refitted = " and ".join(role for role in late if role not in supplied)
    if refitted:
        # All of them, since a price is fitted beside its generation.
        stored = {role: fitted for role, fitted in stored.items() if role in supplied}
    as_stored = not refitted and stored.keys() >= set(supplied)
    inputs = (_stored_inputs(run, spec) if as_stored else None) or read_inputs(spec)
    inputs.fitted |= stored
    try:
        calibrated = calibrate(_fitting_before(spec, now), inputs)
    except InputError as error:
        if not refitted:
            raise
        problem = f"The run's {refitted} model was fitted to rows later than --time"
        cause = error.faults[0].message.partition(". ")[0].rstrip(".")
        problem += f", and cannot be fitted to the earlier ones alone. {cause}."
        raise InputError(f"{problem} Ask about a later time.") from None
    warnings = [
        f"The {role} model in {role}.fitted was fitted to data up to "
        f"{to_utc(end, zone):%Y-%m-%d %H:%M} UTC, later than --time, so this advice knows more "
        "than could have been known. Name a model that was fitted to earlier data."
        for role, (_, end) in calibrated.windows.items()
        if to_utc(end, zone) > now
    ]
    if refitted:
        warnings.append(
            f"The run's {refitted} model was fitted to rows later than --time, so it was fitted "
            f"again to those before {now:%Y-%m-%d %H:%M} UTC. The advice may differ from the "
            "run's own tables."
        )
        if _limits_cycles(spec):
            warnings.append(
                "The shadow price of the limit on cycles is still the run's, which rests on "
                "those later rows. To avoid that, end the run's calibration before --time."
            )
    return Case(spec, inputs, calibrated), warnings


def _fitting_before(spec: Spec, now: datetime) -> Spec:
    window = spec.calibration or Calibration()
    last = window.end or (spec.backtest.start if spec.backtest else now)
    end = min(to_utc(last, spec.horizon.zone), now)
    return spec.model_copy(update={"calibration": window.model_copy(update={"end": end})})


def _without_users_policies(run: StoredRun, policy: str | None) -> dict[str, Any]:
    """Overrides that let the built-in policies advise, whether or not the others are installed."""
    users = {each["name"] for each in run.manifest.get("plugins", ()) if each["kind"] == "policy"}
    if not users:
        return {}
    listed = read_tree(run.path / "spec.yaml", []).plain()["policies"]
    built_in = [name for name in listed if name.removesuffix(STORED_MARK) not in users]
    if policy in users or not built_in:
        problem = "advise serves built-in policies, since yours may depend on its earlier steps."
        raise InputError(f"{problem} Name one of those, or backtest up to now.")
    return {"policies": built_in, "policy_options": None}


def _stored_inputs(run: StoredRun, spec: Spec) -> Inputs | None:
    """The series as the backtest read them, if the files are the same. This saves seconds."""
    blocks = [
        data
        for given in process_specs(spec).values()
        for key, data in given.data_blocks().items()
        if key in ("data", "forecast.data")
    ]
    dated = any(not schedule.by_hour for _, schedule, _ in schedules_in(dict(spec)))
    if dated or len(blocks) != _count_data_blocks(spec):
        return None  # Only the processes' series and forecasts can be had from the table.
    grown = run.new_inputs(path for data in blocks for path in data.paths())
    if "observed" not in run.tables or grown or run.changed_inputs():
        return None
    table, inputs = run.table("observed"), Inputs()
    start = table.pop("time").iloc[0].to_pydatetime()
    grid = TimeGrid(start, spec.horizon.step, len(table), spec.horizon.zone)
    for name in table:
        role, _, forecast = name.partition(".")
        series = Series(grid, table[name].to_numpy(), "", name, ())
        (inputs.forecasts if forecast else inputs.series)[role] = series
    return inputs


def _count_data_blocks(value: Any) -> int:
    if isinstance(value, Data):
        return 1
    parts = dict(value).values() if isinstance(value, Section | dict) else value
    return sum(map(_count_data_blocks, parts)) if isinstance(value, Section | dict | tuple) else 0


def _limits_cycles(spec: Spec) -> bool:
    return bool(getattr(dict(spec).get("storage"), "max_cycles_per_year", None))


def _with_daily_cap(situation: Situation, run: StoredRun, spec: Spec) -> Situation:
    """Unless they are given, the cycles used today are the backtest's, if it covers this step."""
    cap = getattr(dict(spec).get("storage"), "max_cycles_per_day", None)
    if not (cap and situation.cycles_today is None and "dispatch" in run.tables):
        return situation
    table = run.table("dispatch")
    now = (table["policy"] == situation.policy) & (
        table["time"] == _step_start(spec, situation.time)
    )
    if not now.any():
        return situation
    return replace(situation, cycles_today=cap - float(table["cycles_left_today"][now].iloc[0]))


def _with_limit(situation: Situation, run: StoredRun, spec: Spec) -> Situation:
    """A limit on cycles takes its shadow price from the backtest so far, or else from the solve."""
    if not _limits_cycles(spec):
        return situation
    if "dispatch" in run.tables:
        table = run.table("dispatch")
        past = table[(table["policy"] == situation.policy) & (table["time"] <= situation.time)]
        if len(past):
            last = past.iloc[-1]
            age: timedelta = pd.Timestamp(situation.time) - last["time"]
            left = float(last["cycles_left"]) if age < spec.horizon.step else None
            price = float(last["shadow_price_per_mwh"])
            return replace(situation, shadow_price=price, cycles_left=left)
    if solved := run.summary.get("policies", {}).get(situation.policy):
        return replace(situation, shadow_price=solved["shadow_price_per_mwh"])
    raise InputError("The run has no shadow price for its cycle limit by then. Name a solved run.")
