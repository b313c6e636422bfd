import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storagectl.lattice.discretisation import moment_matched, rouwenhorst, trinomial
from storagectl.lattice.spec import MomentMatched
from tests.support import CONFIGS, pipeline, run_stages


def assert_matches_the_autoregression(nodes, transition, persistence, noise_std):
    assert transition.min() >= 0
    assert transition.sum(axis=1) == pytest.approx(1)
    assert transition @ nodes == pytest.approx(persistence * nodes, abs=1e-8)
    assert transition @ nodes**2 - (persistence * nodes) ** 2 == pytest.approx(noise_std**2)


@given(st.floats(-0.95, 0.995), st.integers(2, 60))
def test_rouwenhorst_matches_both_conditional_moments(persistence, states):
    assert_matches_the_autoregression(*rouwenhorst(persistence, 3.0, states), persistence, 3.0)


@given(st.floats(0, 0.995))
def test_trinomial_matches_both_conditional_moments(persistence):
    assert_matches_the_autoregression(*trinomial(persistence, 3.0), persistence, 3.0)


def test_the_thesis_trinomial_has_three_nodes():
    nodes, transition = trinomial(0.8076, 10.0)
    assert nodes == pytest.approx([-17.3205, 0, 17.3205], abs=1e-4)
    assert transition[1] == pytest.approx([1 / 6, 2 / 3, 1 / 6])


def test_a_chain_without_an_initial_distribution_starts_in_the_long_run():
    changes = {"generation.initial": None, "generation.transition": [[0.8, 0.2], [0.3, 0.7]]}
    chain = pipeline(CONFIGS / "explicit-chain.yaml", overrides=changes).case.chain("generation")
    assert chain.initial == pytest.approx([0.6, 0.4])


def test_the_tables_rebuild_the_chain():
    tables = run_stages(CONFIGS / "explicit-chain.yaml", "lattice").tables
    moves = tables["price_transitions"].pivot(
        index="from_node", columns="to_node", values="probability"
    )
    assert np.allclose(moves, [[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.1, 0.4, 0.5]])
    second = tables["price_nodes"].iloc[3:6]
    assert second["value"].tolist() == [-40, 20, 90]
    assert second["probability"].tolist() == pytest.approx([0.2, 0.5, 0.3])


def test_the_match_shows_a_coarse_lattice_for_what_it_is():
    def wind(states):
        changes = {"generation.lattice.states": states}
        result = run_stages(CONFIGS / "thesis-wind-storage.yaml", "lattice", overrides=changes)
        return result.figures["lattice"]["generation"]

    fine, coarse = wind(101), wind(2)
    assert fine["lattice"] == pytest.approx(fine["process"], rel=0.01)
    assert fine["process"]["mean"] / 180 == pytest.approx(0.47, abs=0.005)
    assert coarse["lattice"]["kurtosis"] == pytest.approx(1)
    assert coarse["lattice"]["std"] > 1.1 * coarse["process"]["std"]


@pytest.mark.parametrize(("persistence", "noise_std"), [(0.6398, 2.9522), (0.99, 0.6), (-0.5, 0.5)])
def test_the_wind_grid_matches_both_conditional_moments(persistence, noise_std):
    lattice = MomentMatched(method="moment_matched")
    nodes, transition = moment_matched(persistence, noise_std, lattice)
    assert set(np.diff(nodes)) == {1}
    assert transition.min() >= 0
    assert transition @ nodes == pytest.approx(persistence * nodes, abs=1e-5)
    variance = transition @ nodes**2 - (transition @ nodes) ** 2
    assert variance == pytest.approx(noise_std**2, rel=1e-4)
