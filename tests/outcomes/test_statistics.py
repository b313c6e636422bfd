import numpy as np
import pytest

from storagectl.outcomes.statistics import outcome_figures
from tests.support import CONFIGS, run_stages


def test_the_figures_of_outcomes_worked_by_hand():
    # The numbers 0 to 10 have a sample variance of 11.
    expected = {"mean": 5, "standard_error": 1, "p10": 1, "p50": 5, "p90": 9}
    assert outcome_figures(np.arange(11.0)[::-1]) == pytest.approx(expected)


def test_p10_is_the_low_outcome():
    result = run_stages(CONFIGS / "explicit-chain.yaml", "solve", "simulate")
    values, figures = result.tables["simulation"]["value"], result.figures["simulation"]
    shares = [np.mean(values < figures[key]) for key in ("p10", "p50", "p90")]
    assert shares == pytest.approx([0.1, 0.5, 0.9], abs=0.002)
