"""Invented files, each laid out like an operator's download."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from storagectl.cli.main import app

FOLDER = Path(__file__).parent / "files"
CASES = json.loads((FOLDER / "expected.json").read_bytes())


def inspected(name, args):
    outcome = CliRunner().invoke(app, ["inspect", str(FOLDER / name), *args, "--json"])
    assert outcome.exit_code == 0, outcome.output
    return json.loads(outcome.stdout)


@pytest.mark.parametrize("name", CASES)
def test_each_is_read_right_or_warned_of_with_a_remedy_that_works(name):
    case = CASES[name]
    figures = inspected(name, case["args"])
    assert [case.get("warning", "none") in text for text in figures["warnings"]] == [True] * (
        "warning" in case
    )
    if "remedy" in case:
        figures = inspected(name, case["args"] + case["remedy"])
        assert not figures["warnings"]
    expected = case["expect"] | {"mean": pytest.approx(case["expect"]["mean"], rel=1e-6)}
    assert {key: figures[key] for key in expected} == expected
