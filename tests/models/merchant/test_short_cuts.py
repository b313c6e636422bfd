"""Each quicker way to a result gives what the plain way does."""

import numpy as np
import pandas as pd
import pytest

from storagectl import jit, memory
from storagectl.models.merchant import backtest as replaying
from storagectl.models.merchant import simulation
from storagectl.models.merchant.solver import value_function
from storagectl.models.merchant.solver.side_by_side import StateWeights, suits
from storagectl.processes.case import build_case
from storagectl.progress import Progress, unwatched
from storagectl.spec.load import load_spec
from storagectl.stages import Pipeline
from tests.models.merchant.cases import (
    FIRST_RUN,
    awkward_plant,
    backtest,
    random_case,
    random_chain,
)
from tests.support import pipeline, run_stages, seeds

FORTNIGHTS = {"policies": ["optimal"], "backtest.end": "2022-02-12"}


def awkward_spec(seed):
    """Prices that are often negative, on more nodes than one group of lanes holds."""
    random = np.random.default_rng(seed)
    prices = random_chain(random, np.sort(random.normal(15, 60, random.integers(2, 20))))
    near = np.abs(np.subtract.outer(*[np.arange(len(prices["values"]))] * 2)) <= 1
    banded = near * (0.01 + np.array(prices["transition"]))
    prices["transition"] = (banded / banded.sum(axis=1, keepdims=True)).tolist()
    spec = awkward_plant(random) | {
        "horizon": {"start": "2024-01-01", "periods": 30},
        "price": prices,
        "generation": random_chain(random, random.uniform(0, 40, 3)),
        "solver": {"levels": int(random.integers(2, 40))},
    }
    if seed % 3 == 0:
        spec["generation"]["premium_per_mwh"] = 30
    return spec


def problem_of(seed):
    return pipeline(awkward_spec(seed), "solve").model.problem


def every_value(problem):
    return [block.continuation.copy() for block in problem.solve(keep=0).blocks()]


@pytest.mark.parametrize("seed", seeds(20, 120))
def test_nodes_side_by_side_have_the_values_of_one_at_a_time(seed, monkeypatch):
    problem = problem_of(seed)
    assert suits(problem.plant, problem.arrays, problem.level_count)
    ours = every_value(problem)
    monkeypatch.setattr(value_function, "suits", lambda *_: False)
    for found, expected in zip(ours, every_value(problem), strict=True):
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("seed", seeds(10, 40))
def test_nodes_that_cannot_be_reached_do_not_change_the_values_that_are_kept(seed):
    problem, random = problem_of(seed), np.random.default_rng(seed)
    nodes = problem.price.nodes
    price = np.eye(nodes)[np.clip(random.integers(nodes) + random.integers(-1, 2, 5), 0, nodes - 1)]
    generation = random.dirichlet(np.ones(3), 5)
    whole = problem.solve(keep=5).opening[0].continuation
    found = problem.solve(keep=5, at=StateWeights(price, generation)).opening[0].continuation
    expected = np.einsum("tp,tg,tpgl->tl", price, generation, whole)
    assert found[:, 0, 0] == pytest.approx(expected, rel=1e-9, abs=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("seed", seeds(12, 60))
def test_paths_that_share_thresholds_earn_what_they_would_by_searching(seed, monkeypatch):
    spec = awkward_spec(seed) | {"simulation": {"paths": 60}}
    shared = run_stages(spec, "solve", "simulate").tables["simulation"]
    monkeypatch.setattr(value_function.ValueBlock, "is_on_grid", lambda *_: False)
    searched = run_stages(spec, "solve", "simulate").tables["simulation"]
    assert shared["value"].to_numpy() == pytest.approx(searched["value"], rel=1e-9, abs=1e-6)


def test_a_simulation_does_not_depend_on_threads_or_on_how_time_is_cut(monkeypatch):
    spec = awkward_spec(1) | {"simulation": {"paths": 50}}
    with jit.threads(1):
        expected = run_stages(spec, "solve", "simulate").tables["simulation"]
    monkeypatch.setattr(value_function, "_BLOCK_BYTES", 1)
    monkeypatch.setattr(simulation, "_SLICE_CELLS", 7 * 50)
    found = run_stages(spec, "solve", "simulate").tables["simulation"]
    pd.testing.assert_frame_equal(found, expected, rtol=1e-11)


def test_a_plan_of_several_blocks_acts_on_each_ones_own_values(tmp_path, monkeypatch):
    spec, *_ = random_case(4, tmp_path)
    del spec["generation"]
    spec["price"] = {"process": "path", "data": {"file": tmp_path / "data.csv", "column": "wind"}}
    expected = backtest(spec).tables["dispatch"]
    assert expected["discharge_mw"].iloc[48:72].abs().sum() > 0
    monkeypatch.setattr(value_function, "_BLOCK_BYTES", 1)
    pd.testing.assert_frame_equal(backtest(spec).tables["dispatch"], expected)


def test_days_that_are_planned_side_by_side_change_no_digit(monkeypatch):
    monkeypatch.setattr(jit, "_WORTH_A_THREAD_S", 0.0)
    replayer = pipeline(FIRST_RUN, "backtest", overrides=FORTNIGHTS).model.replayer
    with jit.threads(1):
        alone = replayer.replay_policy("optimal", unwatched).moves
    monkeypatch.setattr(replaying, "thread_count", lambda: 3)
    assert np.array_equal(replayer.replay_policy("optimal", unwatched).moves, alone)


def test_no_more_plans_are_solved_at_once_than_fit_in_memory(monkeypatch):
    replayer = pipeline(FIRST_RUN, "backtest", overrides=FORTNIGHTS).model.replayer
    monkeypatch.setattr(replaying, "thread_count", lambda: 6)
    assert replayer._plans_at_once() == 6
    with memory.within_share(3 * replayer.plan_bytes):
        assert replayer._plans_at_once() == 1


def test_a_design_earns_the_same_after_another_has_used_the_followers():
    def earned(case, energy_mwh):
        spec = load_spec(FIRST_RUN, FORTNIGHTS | {"storage.energy_mwh": energy_mwh}).spec
        model = Pipeline(spec, ("backtest",), case.for_figures(spec, averages=False)).model
        return model.backtest(Progress()).figures["backtest"]["policies"]

    spec = load_spec(FIRST_RUN, FORTNIGHTS).spec
    earned(used := build_case(spec), 160)
    assert earned(used, 40) == earned(build_case(spec), 40)
