import hashlib
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

import storagectl
from storagectl.archive.files import to_json, whole
from storagectl.archive.write import RunWriter
from storagectl.spec.load import load_spec
from tests.support import CONFIGS, ROOT, SAMPLE

CHAIN = CONFIGS / "explicit-chain.yaml"


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path):
    def write_half():
        with whole(path) as partial:
            partial.write_text("ha")
            raise KeyboardInterrupt

    (path := tmp_path / "table").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_json_is_strict():
    text = to_json({"a": [np.float64("nan"), np.inf, np.int64(3)]})
    assert "".join(text.split()) == '{"a":[null,null,3]}'


def test_runs_of_one_second_get_folders_of_their_own(tmp_path):
    spec = load_spec(CHAIN, ["name=Ærø / 2 h"]).spec
    for _ in range(3):
        writer = RunWriter(tmp_path, spec, "run", [])
        writer.started = datetime(2024, 1, 31, 18, 0, 5, tzinfo=UTC)
        with writer:
            assert storagectl.open_run(writer.folder).status == "running"
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == [f"20240131T180005Z-Ærø-2-h{end}" for end in ("", "-2", "-3")]


def test_the_manifest_says_what_made_the_run(tmp_path):
    overrides = {"seed": 7, "price.data": {"file": SAMPLE, "column": "price"}}
    manifest = storagectl.lattice(CHAIN, overrides, runs_dir=tmp_path).manifest
    digest = hashlib.sha256(SAMPLE.read_bytes()).hexdigest()
    assert manifest["inputs"] == [{"file": str(SAMPLE.resolve()), "sha256": digest}]
    assert (manifest["format_version"], manifest["status"], manifest["seed"]) == (1, "complete", 7)
    assert list(manifest["timings"]) == ["read_and_fit", "calibrate", "lattice"]
    assert manifest["versions"]["numpy"] == np.__version__


@pytest.mark.parametrize("spec", [CHAIN, ROOT / "tests/fixtures/run-v1/spec.yaml"])
def test_the_stored_spec_runs_again_to_the_same_figures(tmp_path, monkeypatch, spec):
    first = storagectl.run(spec, {"simulation.paths": 20, "seed": 3}, runs_dir=tmp_path)
    monkeypatch.chdir(tmp_path)
    again = storagectl.run(first.path / "spec.yaml", threads=1)
    assert again.summary | {"run_dir": ""} == first.summary | {"run_dir": ""}
    assert (again.path / "spec.yaml").read_text() == (first.path / "spec.yaml").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names that are plain bytes")
def test_a_folder_named_in_another_code_page(tmp_path):
    run = storagectl.lattice(CHAIN, runs_dir=tmp_path / "caf\udce9")
    assert len(run.table("price_transitions")) == 9
