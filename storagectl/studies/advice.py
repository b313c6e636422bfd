"""Advice from a stored run: its spec and models, and the data as they now stand."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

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
from storagectl.spec.load import load_spec
from storagectl.spec.plugins import STORED_MARK
from storagectl.spec.tree import read_tree
from storagectl.spec.values import LARGEST, parse_moment
from storagectl.timegrid import TimeGrid


def advise(
    run: StoredRun,
    time: str | datetime,
    level: float,
    price: float,
    generation: float | None,
    policy: str | None,
) -> Result:
    for name, number in ("level", level), ("price", price), ("generation", generation or 0.0):
        if not (math.isfinite(number) and abs(number) < LARGEST):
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
    situation = Situation(moment, level, price, generation, policy or spec.lead_policy)
    with loaded.placing_faults():
        inputs = _stored_inputs(run, spec) or read_inputs(spec)
        for role in process_specs(spec):
            if (path := run.path / f"{role}-model.yaml").exists():
                inputs.fitted[role] = load_fitted_copy(path)
        model = model_class(spec.model)(Case(spec, inputs, calibrate(spec, inputs)))
        result = model.advise(_with_limit(situation, run, spec))
    result.figures = {"run_dir": str(run.path), "description": model.describe()} | result.figures
    return result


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
        data for given in process_specs(spec).values() for data in given.data_blocks().values()
    ]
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


def _with_limit(situation: Situation, run: StoredRun, spec: Spec) -> Situation:
    """A limit on cycles takes its shadow price from the backtest so far, or else from the solve."""
    if not getattr(dict(spec).get("storage"), "max_cycles_per_year", None):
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
