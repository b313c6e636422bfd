import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pytest

import storagectl
from storagectl import memory

# Buy 1 MWh at 10, store 0.9, and sell 0.81 at 100: that earns 71.
SPEC = {
    "horizon": {"start": date(2024, 1, 1), "periods": 2, "step": timedelta(hours=1)},
    "storage": {"energy_mwh": 0.9, "round_trip_efficiency": 0.81},
    "price": {"process": "path", "values": np.array([10, 100])},
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_map_of_python_values_is_a_spec():
    assert storagectl.solve(SPEC).summary["value"] == pytest.approx(71)


@pytest.mark.parametrize("overrides", [{"price.values.1": 200}, ["price.values=[10, 200]"]])
def test_overrides_are_a_map_or_texts(overrides):
    assert storagectl.solve(SPEC, overrides).summary["value"] == pytest.approx(152)


@pytest.mark.parametrize(
    ("name", "stages"),
    [
        ("calibrate", ["calibrate"]),
        ("lattice", ["calibrate", "lattice"]),
        ("run", ["calibrate", "lattice", "solve"]),
        ("simulate", ["calibrate", "lattice", "solve", "simulate"]),
        ("backtest", ["calibrate", "backtest"]),
    ],
)
def test_each_function_does_its_stage_and_those_it_needs(name, stages):
    window = {"start": "2024-01-01", "end": "2024-01-01 02:00"} if name == "backtest" else None
    run = getattr(storagectl, name)(SPEC, {"backtest": window})
    assert list(run.manifest["timings"]) == ["read_and_fit", *stages]
    assert storagectl.runs() == [run] == [storagectl.open_run(run.path)]


def test_wrong_input_lists_its_faults():
    with pytest.raises(storagectl.InputError) as caught:
        storagectl.check(SPEC, {"seed": -1, "storage.energy_mwh": True})
    assert [fault.key for fault in caught.value.faults] == ["seed", "storage.energy_mwh"]


def test_init_lists_its_files(tmp_path):
    files = storagectl.init(tmp_path / "demo")
    assert set(files) == {path for path in tmp_path.rglob("*") if path.is_file()}


def test_lattice_is_the_function_even_after_the_subpackage_is_imported():
    script = (
        "from storagectl.lattice.chain import Chain\n"
        "from storagectl import lattice\n"
        "print(lattice.__module__)"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"storagectl.api"


def test_a_job_too_large_for_memory_is_refused_before_there_is_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e9)
    with pytest.raises(storagectl.InputError, match=r"1\.0 GB is free.* Lower simulation\.paths"):
        storagectl.run(SPEC, {"simulation.paths": 10_000_000})
    assert not list(tmp_path.iterdir())
