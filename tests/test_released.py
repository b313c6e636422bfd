"""The example specs give the figures that the last release gave.

Those that fit a `markov` price are left out, since that fit has changed. Its stored models keep
their figures: see tests/archive.
"""

import json
from functools import reduce

import pytest

import storagectl
from tests.support import CONFIGS, ROOT

RELEASED = json.loads((ROOT / "tests/fixtures/released-figures.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", RELEASED)
def test_an_example_keeps_its_figures(name, tmp_path):
    summary = storagectl.run(CONFIGS / f"{name}.yaml", runs_dir=tmp_path).summary
    found = {key: reduce(dict.get, key.split("."), summary) for key in RELEASED[name]}
    assert found == pytest.approx(RELEASED[name], rel=1e-6)
