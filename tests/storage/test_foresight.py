"""Exact perfect foresight, reached through a merchant's backtest."""

import numpy as np
import pytest

from storagectl.storage import foresight
from tests.models.merchant.cases import backtest, random_case
from tests.models.merchant.oracles import milp_value
from tests.support import seeds, write_series


@pytest.mark.parametrize("seed", seeds(10, 30))
def test_foresight_equals_the_milp_and_beats_the_policy(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(foresight, "_BLOCK", 25)
    spec, prices, winds = random_case(seed, tmp_path)
    figures = backtest(spec).figures["backtest"]
    assert figures["foresight"]["value"] == pytest.approx(milp_value(spec, prices, winds), rel=1e-6)
    assert figures["policies"]["optimal"]["value"] <= figures["foresight"]["value"] + 1e-6


def test_foresight_equals_the_milp_through_a_long_run_of_one_negative_price(tmp_path):
    spec, _, _ = random_case(1, tmp_path, periods=40)
    prices, winds = np.r_[np.full(14, -30.0), np.full(26, 40.0)], np.zeros(40)
    write_series(tmp_path / "data.csv", price=prices, wind=winds)
    value = backtest(spec).figures["backtest"]["foresight"]["value"]
    assert value == pytest.approx(milp_value(spec, prices, winds), rel=1e-6)
