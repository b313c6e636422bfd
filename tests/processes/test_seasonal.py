import numpy as np
import pytest

from storagectl.processes.common.gaussian import GaussianFollower
from tests.support import CONFIGS, pipeline

THESIS = CONFIGS / "thesis-wind-storage.yaml"


def case(overrides=()):
    return pipeline(THESIS, overrides=overrides).case


def test_seasonality_counts_steps_from_one_and_knows_weekends():
    terms = {"level": 10, "non_business_day": -3, "trend_per_step": 0.5}
    terms["waves"] = [{"amplitude": 2, "period_steps": 4, "shift_steps": -1}]
    thesis = case({"price.seasonality": terms})
    mean = thesis.calibrated.processes["price"].seasonality(thesis.grid)
    # 1 January 2005 was a Saturday.
    assert mean[[0, 1, 2, 48]] == pytest.approx([9.5, 8, 6.5, 36.5])


def test_waves_follow_the_local_clock():
    terms = {
        "trend_per_step": 0,
        "non_business_day": 0,
        "waves": [{"amplitude": 9, "period_steps": 24}],
    }
    horizon = {"start": "2024-03-29", "periods": 120, "timezone": "Europe/Berlin"}
    thesis = case({"price.seasonality": terms, "horizon": horizon})
    mean = thesis.calibrated.processes["price"].seasonality(thesis.grid)
    assert set(thesis.grid.clock.hour[np.isclose(mean, mean.max())]) == {23}


def test_the_power_curve_is_linear_and_cuts_out():
    output = case().calibrated.processes["generation"].output
    assert output(np.array([-1, 4.5, 25, 25.1])) == pytest.approx([0, 120 * 0.087, 180, 0])


def test_samples_have_the_lattices_mean_and_variance():
    thesis = case({"horizon.periods": 30})
    paths = thesis.calibrated.processes["price"].sample(
        thesis.grid, 40_000, np.random.default_rng(0)
    )
    chain = thesis.chain("price")
    mean = np.sum(chain.marginals * chain.values, axis=1)
    variance = np.sum(chain.marginals * (chain.values - mean[:, None]) ** 2, axis=1)
    variance += chain.jump_chances @ (chain.jump_sizes - chain.mean_jump) ** 2
    assert paths.mean(axis=1) == pytest.approx(mean + chain.mean_jump, abs=1.2)
    assert paths.var(axis=1).mean() == pytest.approx(variance.mean(), rel=0.03)


def test_a_spike_is_a_jump_and_leaves_the_level_alone():
    thesis = case({"horizon.periods": 4})
    process = thesis.calibrated.processes["price"]
    observed = process.seasonality(thesis.grid) + np.array([10, 512, np.nan, 5])
    follower = GaussianFollower(process, thesis.grid, observed)
    deviations, jumps = follower.deviation, follower.jump
    assert jumps.tolist() == [0, 500, 0, 0]
    assert deviations == pytest.approx([10, 12, 12 * 0.8076, 5])
