"""The kernels against plain array arithmetic, at widths on both sides of a lane and a tile."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from storagectl.models.balancing.refinement import Solver
from storagectl.models.balancing.scheme import Resolution, interpolation
from storagectl.processes.diffusion.generator import generators, propagate
from storagectl.processes.diffusion.process import CyclicDiffusion
from tests.models.balancing.cases import PAPER
from tests.support import pipeline


def scheme_for(resolution, **changes):
    problem = replace(pipeline(PAPER, "solve").model.problem, commitments=None, **changes)
    pair = Solver(problem, 0.1).on(resolution)
    return pair.stored.scheme, pair.no_store.scheme


@pytest.mark.parametrize("columns", [1, 7, 32, 33, 70])
def test_a_step_of_diffusion_is_the_matrix_exponential(columns):
    process, nodes = CyclicDiffusion(8, 0.3, 2, 0.1, 0.2), np.linspace(0, 3, 13)
    bands = generators(process, nodes, False, np.zeros(1), np.full(1, 0.01))
    below, on, above = bands[0]
    matrix = np.diag(below[1:], -1) + np.diag(on) + np.diag(above[:-1], 1)
    values = np.random.default_rng(0).random((nodes.size, columns))
    assert propagate(bands, values) == pytest.approx(expm(matrix) @ values, abs=1e-5)


@pytest.mark.parametrize(
    ("delayed", "resolution"),
    [
        (False, Resolution(12, 3, 5, 2, 4)),
        (False, Resolution(64, 9, 17, 2, 5)),
        (True, Resolution(12, 4, 8, 2, 2)),
        (True, Resolution(40, 5, 9, 3, 5)),
    ],
)
def test_a_period_equals_its_steps_taken_one_by_one(delayed, resolution):
    for scheme in scheme_for(resolution, delayed=delayed, discount_per_hour=0.0):
        following, period = np.random.default_rng(0).random(scheme.shape), 5
        bands, flows, winds = scheme.wind.bands[period], scheme.flows(period), scheme.shape[0]

        def blown(values, step, bands=bands, winds=winds):
            return propagate(bands[step : step + 1], values.reshape(winds, -1)).reshape(
                values.shape
            )

        expected = []
        for choice in range(resolution.commitment):
            values = blown(following @ scheme.price.transitions[period].T, resolution.time)
            for step in reversed(range(resolution.time)):
                sources, weights, _, paid = (own[step % len(own), :, choice] for own in flows)
                taps = np.minimum(sources[..., None] + np.arange(4), scheme.shape[1] - 1)
                near = values[np.arange(winds)[:, None, None], taps]
                income = paid[..., None, None] * scheme.price.expected[period, step]
                values = blown(np.einsum("wlt,wltcp->wlcp", weights, near) + income, step)
            expected.append(values)
        worth = scheme.action_values(period, following)
        np.testing.assert_allclose(worth, expected, rtol=0, atol=1e-9)
        assert (scheme.values(period, following) == scheme.by_choice(worth).max(axis=0)).all()


@pytest.mark.parametrize("discount", [0.5, 0.99])
def test_visits_are_the_discounted_sum_over_days(discount):
    scheme, _ = scheme_for(Resolution(16, 3, 5, 2, 2))
    problem, midnight = scheme.problem, np.zeros(1)
    today = np.outer(
        interpolation(scheme.wind.speeds[0], problem.wind.cycle(midnight)),
        interpolation(scheme.price.nodes[0], problem.price.cycle(midnight)),
    )
    price, expected = np.linalg.multi_dot(scheme.price.transitions), 0.0
    for day in range(3000):
        expected = expected + (1 - discount) * discount**day * today
        today = scheme.wind.whole_day.T @ today @ price
    assert scheme.visits(discount) == pytest.approx(expected / expected.sum(), abs=1e-9)
