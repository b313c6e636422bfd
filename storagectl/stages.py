"""One spec through calibrate, lattice, solve, simulate and backtest."""

import time
from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np

from storagectl.clock import format_step
from storagectl.errors import Fault, InputError
from storagectl.memory import Need, readable, require
from storagectl.models.base import model_class
from storagectl.outcomes.headline import backtest_headline, solve_headline
from storagectl.plugins import plugin_records, plugins_in
from storagectl.processes.case import Case, build_case
from storagectl.progress import Progress
from storagectl.result import Panel, Result, amount
from storagectl.spec.base import Spec

Command: TypeAlias = Literal["calibrate", "lattice", "solve", "simulate", "backtest", "run"]

_STAGES = {
    "calibrate": ("calibrate",),
    "lattice": ("calibrate", "lattice"),
    "solve": ("calibrate", "lattice", "solve"),
    "simulate": ("calibrate", "lattice", "solve", "simulate"),
    "backtest": ("calibrate", "backtest"),
}


def stages_for(command: Command, spec: Spec) -> tuple[str, ...]:
    """A command's own stage and those it needs; for `run`, all that the spec has a section for."""
    if command != "run":
        return _STAGES[command]
    if spec.replays_only:
        return _STAGES["backtest"]
    return _STAGES["simulate" if spec.simulation else "solve"] + ("backtest",) * bool(spec.backtest)


class Pipeline:
    """Making one reads the files, fits the processes, and refuses a job that cannot be done."""

    def __init__(self, spec: Spec, stages: tuple[str, ...], case: Case | None = None) -> None:
        self.spec, self.stages = spec, stages
        self.case = case or build_case(spec)
        self.inputs = self.case.inputs
        self.model = model_class(spec.model)(self.case)
        if spec.replays_only and "lattice" in stages:
            message = (
                f"The {spec.model} model is valued by replaying data, so it has no lattice, solve "
                "or simulate stage. Use run or backtest."
            )
            raise InputError(Fault(message, "model"))
        if "lattice" in stages:
            self._check_paths()
        lattices = self.model.lattice_needs() if "lattice" in stages else []
        written = 100.0 * spec.paths_to_write * self.case.grid.periods * ("simulate" in stages)
        paths = Need(written, "the paths to write", "Write fewer.", "simulation.write_paths")
        self.memory_bytes = require([*lattices, paths, *self.model.prepare(stages)])

    def opening(self) -> Result:
        """What is known before any stage runs."""
        spec, grid = self.spec, self.case.grid
        warnings = [
            f"In the {role} data: {note}"
            for role, series in self.inputs.every_series().items()
            for note in series.notes
        ]
        if left := spec.horizon.bounds[1] - grid.end:
            warnings.append(f"The horizon's last {format_step(left)} is no whole step, and is cut.")
        figures = {"name": spec.name, "model": spec.model, "currency": spec.currency}
        figures |= {"description": self.model.describe()}
        rows = [list(record.values()) for record in plugin_records(plugins_in(spec))]
        panels = [Panel("Plug-ins", ["Name", "Kind", "From"], rows, detail=True)] * bool(rows)
        warnings += self.case.calibrated.warnings + self.model.doubts()
        return Result(figures, panels=panels, warnings=warnings)

    def results(self, progress: Progress) -> Iterator[tuple[str, Result, float]]:
        """Each stage's name, its result, and the `perf_counter` at which it began.

        The solve of a fitted model is followed by its self-check.
        """
        for stage in self.stages:
            started = time.perf_counter()
            result = self.run(stage, progress)
            yield stage, result, started
            if stage == "solve" and self.case.calibrated.windows:
                from storagectl.models.self_check import self_check

                started, per_year = time.perf_counter(), result.figures["storage_value_per_year"]
                if (checked := self_check(self.case, per_year, progress)).figures:
                    yield "self_check", checked, started

    def run(self, stage: str, progress: Progress) -> Result:
        result: Result = getattr(self.model, stage)(progress)
        if stage == "solve":
            result.add(solve_headline(self.case, result.figures, self.model.yearly_basis))
        if stage == "backtest":
            window = self.model.replay.grid
            result.add(backtest_headline(self.case, result.figures["backtest"], window))
        if stage == "simulate" and self.spec.paths_to_write and self.case.wants_tables:
            result.tables["paths"] = self.model.simulated_paths(self.spec.paths_to_write)
        return result

    def check(self) -> Result:
        """What was read and what would be done."""
        result, grid = self.opening(), self.case.grid
        data, rows = {}, []
        for role, series in self.inputs.every_series().items():
            figures = series.figures()
            data[role] = {"column": series.column, "unit": series.unit} | figures
            unit = series.unit.replace("per_mwh", self.spec.per_mwh)
            read = f"{series.grid.span()}, every {format_step(series.grid.step)}"
            counts = f"{figures['values']:,} values, {figures['missing']:,} missing"
            sizes = ", ".join(f"{key} {amount(figures[key])}" for key in ("min", "mean", "max"))
            rows.append([role, f"{series.column}: {read}\n{counts}\n{sizes} {unit}"])
        rows += [
            ["horizon", f"{grid.span()}, {grid.periods:,} steps of {format_step(grid.step)}"],
            ["stages", ", ".join(self.stages)],
            ["memory", f"about {readable(self.memory_bytes)}"],
        ]
        figures = {"stages": list(self.stages), "periods": grid.periods, "data": data}
        figures["memory_bytes"] = round(self.memory_bytes)
        result.add(Result(figures, panels=[Panel("The spec and its data are valid", [], rows)]))
        if "backtest" in self.stages:
            result.add(self.model.replay.describe())
        result.add(self.model.checked())
        return result

    def _check_paths(self) -> None:
        grid = self.case.grid
        for role, process in self.case.calibrated.processes.items():
            if process.known_in_advance:
                gaps = np.flatnonzero(np.isnan(self.inputs.on(role, grid)))
                if gaps.size:
                    message = (
                        f"A path must cover the horizon, but {role} has no value in {gaps.size:,} "
                        f"steps, the first at {grid.times[gaps[0]]:%Y-%m-%d %H:%M} UTC. "
                        "Fill them, or move the horizon."
                    )
                    raise InputError(Fault(message, f"{role}.data"))
