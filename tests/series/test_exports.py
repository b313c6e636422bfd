import json

import pytest
from typer.testing import CliRunner

from storagectl.cli.main import app


@pytest.mark.parametrize("index", range(17))
def test_operators_exports(index, outside_data):
    folder = outside_data / "exports"
    name, case = list(json.loads((folder / "expected.json").read_bytes()).items())[index]
    outcome = CliRunner().invoke(app, ["inspect", str(folder / name), *case["args"], "--json"])
    assert outcome.exit_code == 0, outcome.output
    figures, expected = json.loads(outcome.stdout), case["expect"]
    mean = pytest.approx(expected["mean"], rel=case.get("mean_tolerance", 1e-5))
    assert {key: figures[key] for key in expected} == expected | {"mean": mean}
