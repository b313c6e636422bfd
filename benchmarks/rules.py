"""The first run under the rules of a real plant, against the same run without them."""

import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.instances import FIRST_RUN, command
from benchmarks.table import Row, seconds
from benchmarks.timing import race


def _by_hour(usual: float, other: float, hours: range) -> str:
    return f"{{by_hour: {[other if hour in hours else usual for hour in range(24)]}}}"


_RULES = {
    "grid.export_mw": _by_hour(70, 40, range(10, 15)),
    "grid.import_mw": _by_hour(70, 10, range(17, 19)),
    "grid.import_fee_per_mwh": _by_hour(2, 20, range(16, 20)),
    "grid.export_fee_per_mwh": 1,
    "storage.availability": _by_hour(1, 0.5, range(3, 4)),
    "storage.energy_measured_at": "meter",
    "storage.minimum_mwh": 8,
    "storage.initial_mwh": 4,
    "storage.final_mwh": 20,
    "generation.premium_per_mwh": 10,
    "generation.floor_per_mwh": 40,
    "generation.support_at_negative_prices": "false",
}
_CASES = {
    "every rule but the daily cap": _RULES,
    "the same, charging from surplus": _RULES | {"storage.charge_from": "surplus"},
    "a daily cap": {"storage.max_cycles_per_day": 1},
}


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        rivals = [partial(_first_run, Path(name), rules) for rules in ({}, *_CASES.values())]
        for rival in rivals:
            rival()
        plain, *ruled = race(*rivals, rounds=3)
    for case, timed in zip(_CASES, ruled, strict=True):
        ratio = timed.seconds / plain.seconds
        yield Row(f"First run with {case}", seconds(timed.seconds), seconds(plain.seconds), ratio)


def _first_run(folder: Path, rules: dict[str, object]) -> None:
    settings = [f"--set={key}={value}" for key, value in rules.items()]
    subprocess.run(command("run", FIRST_RUN, folder, *settings), check=True, capture_output=True)
