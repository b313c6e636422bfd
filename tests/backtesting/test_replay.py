"""The window of a backtest, its warnings, and how far each plan looks."""

import pytest

from storagectl.errors import InputError
from tests.models.merchant.cases import FIRST_RUN, backtest
from tests.support import SAMPLE


def test_overlap_with_the_calibration_is_flagged():
    result = backtest(FIRST_RUN, {"backtest": {"start": "2021-12-31", "end": "2022-01-03"}})
    assert "overlaps" in result.warnings[0]


def test_steps_that_cut_across_the_data_are_flagged():
    window = {"start": "2022-01-01 00:30", "end": "2022-01-03"}
    assert "cut across" in backtest(FIRST_RUN, {"backtest": window}).warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"backtest": None}, "no window"),
        ({"backtest": {"start": "2030-01-01", "end": "2030-02-01"}}, "no step with data"),
        (
            {"price": {"process": "chain", "values": [30], "transition": [[1]]}},
            "needs observed price",
        ),
    ],
)
def test_a_backtest_without_data_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        backtest(FIRST_RUN, changes)


def test_a_slow_line_lengthens_the_plan():
    changes = {
        "price": {"process": "path", "data": {"file": SAMPLE, "column": "price"}},
        "generation": None,
        "storage": {"energy_mwh": 1000, "power_mw": None},
        "grid": {"import_mw": 5, "export_mw": 5},
        "backtest.end": "2022-02-01",
    }
    earned = backtest(FIRST_RUN, changes).figures["backtest"]["policies"]["optimal"]
    assert earned["share_of_foresight"] > 0.99
