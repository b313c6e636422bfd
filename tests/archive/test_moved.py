"""A stored run goes on working when the project, or its own folder, is moved."""

import json
import shutil

import pytest

import storagectl
from storagectl import InputError
from tests.support import write_series

SPEC = """
horizon: {start: 2023-01-01, periods: 4, timezone: UTC}
storage: {energy_mwh: 1, round_trip_efficiency: 1}
price: {process: path, data: {file: %s}}
sweep: {axes: {storage.energy_mwh: [1, 2]}}
"""


def prices(project, values=(10, 50, 10, 30)):
    (project / "data").mkdir(parents=True, exist_ok=True)
    return write_series(project / "data/prices.csv", price=values)


@pytest.fixture(params=["data/prices.csv", "'data/**/*.csv'"])
def project(tmp_path, request):
    """Its store earns 60 a MWh. It has one whole run, and half of a sweep."""
    prices(folder := tmp_path / "project")
    (spec := folder / "plant.yaml").write_text(SPEC % request.param)
    storagectl.solve(spec, {"name": "one"}, runs_dir=folder / "runs")
    storagectl.sweep(spec, {"name": "many"}, shard="1/2", runs_dir=folder / "runs")
    return folder


def assert_all_works(runs_dir, elsewhere):
    one, many = storagectl.runs(runs_dir)
    assert one.changed_inputs() == []
    assert storagectl.advise(one, "2023-01-01", 0, 10).figures["action"] == "charge"
    assert storagectl.solve(one.path / "spec.yaml", runs_dir=elsewhere).summary["value"] == 60
    assert storagectl.sweep(resume=many).table("sweep")["value"].tolist() == [60, 120]


def test_the_project_moves_twice_and_another_takes_its_place(project, tmp_path):
    for name in "deeper/down", "renamed":
        (tmp_path / name).parent.mkdir(exist_ok=True)
        old, project = project, project.rename(tmp_path / name)
        prices(old, [1, 2, 3, 4])
        assert_all_works(project / "runs", tmp_path / "again")


def test_the_runs_alone_move_into_a_project_with_other_data(project, tmp_path):
    prices(tmp_path / "other", [1, 2, 3, 4])
    assert_all_works((project / "runs").rename(tmp_path / "other/runs"), tmp_path / "again")


def test_the_project_moves_and_then_its_runs_within_it(project, tmp_path):
    project = project.rename(tmp_path / "renamed")
    (project / "old").mkdir()
    assert_all_works((project / "runs").rename(project / "old/2023"), tmp_path / "again")


def test_runs_of_earlier_releases_move_too(project, tmp_path):
    for path in project.glob("runs/*/manifest.json"):
        manifest = json.loads(path.read_text())
        del manifest["folder"], manifest["input_bytes"]
        path.write_text(json.dumps(manifest))
    assert_all_works(project.rename(tmp_path / "renamed") / "runs", tmp_path / "again")


def test_a_copy_of_the_project_reads_its_own_new_rows(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "copy")
    prices(copy, [10, 50, 10, 30, 0, 7])
    run = storagectl.runs(copy / "runs")[0]
    assert storagectl.solve(run, {"horizon.periods": 6}, runs_dir=tmp_path).summary["value"] == 67


def test_shards_find_their_folder_after_a_move(project, tmp_path):
    moved = project.rename(tmp_path / "renamed")
    run = storagectl.sweep(
        moved / "plant.yaml", {"name": "many"}, shard="2/2", runs_dir=moved / "runs"
    )
    assert run.status == "complete"


def test_a_pattern_may_match_links_to_files_elsewhere(tmp_path):
    (tmp_path / "project/data").mkdir(parents=True)
    (tmp_path / "project/data/link.csv").symlink_to(prices(tmp_path / "shared"))
    write_series(tmp_path / "shared/data/other.csv", price=[1, 2, 3, 4])
    (spec := tmp_path / "project/plant.yaml").write_text(SPEC % "'data/*.csv'")
    storagectl.solve(spec, runs_dir=tmp_path / "project/runs")
    storagectl.sweep(spec, shard="1/2", runs_dir=tmp_path / "project/runs")
    assert_all_works((tmp_path / "project").rename(tmp_path / "moved") / "runs", tmp_path / "again")


def test_a_missing_file_is_called_missing(project):
    (project / "data/prices.csv").unlink()
    with pytest.raises(InputError, match=r"prices\.csv is missing"):
        storagectl.sweep(resume=storagectl.runs(project / "runs")[1])
