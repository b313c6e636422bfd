"""Reusing calibrations and lattices among specs that differ in other things."""

import hashlib

from storagectl.processes.case import Case
from storagectl.processes.spec import process_specs
from storagectl.spec.base import Spec
from storagectl.spec.schedule import schedules_in
from storagectl.spec.support import Support
from storagectl.stages import Pipeline


def case_key(spec: Spec) -> str:
    """Equal for specs whose files, processes and lattices are the same."""
    roles = process_specs(spec)
    text = spec.model_dump_json(
        include={*roles, "horizon", "calibration", "backtest", "currency"},
        exclude={role: {"observed", *Support.model_fields} for role in roles},
        warnings=False,
    )
    for key, schedule, _ in schedules_in(dict(spec)):
        if not schedule.by_hour:
            text += key + schedule.model_dump_json(warnings=False)
    for key, (data, _) in spec.series_blocks().items():
        text += key + data.model_dump_json(warnings=False)
    for name, scenario in getattr(spec, "scenarios", {}).items():
        text += name + scenario.model_dump_json(include={"curve", "data"}, warnings=False)
    return hashlib.sha256(text.encode()).hexdigest()


def figures_pipeline(
    case: Case, spec: Spec, stages: tuple[str, ...], averages: bool = True
) -> Pipeline:
    """A pipeline for `spec` on another's case, which skips the tables that nobody will store."""
    return Pipeline(spec, stages, case.for_figures(spec, averages))
