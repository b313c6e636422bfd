"""Users' own policies and processes."""

import json
import sys
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import storagectl
from storagectl import InputError, PluginError
from storagectl.cli.main import app
from tests.plugins import install
from tests.support import run_stages, solve

TIMES = pd.date_range("2024-01-01", periods=24 * 20, freq="h", tz="UTC")
PRICES = pd.Series(np.random.default_rng(0).choice([10.0, 50.0, 90.0], TIMES.size), TIMES)
VALUES, TRANSITION = [10, 50, 90], [[0.5, 0.3, 0.2], [0.2, 0.5, 0.3], [0.3, 0.3, 0.4]]
SPEC = {
    "horizon": {"start": "2024-01-01", "periods": 12, "timezone": "Europe/Berlin"},
    "storage": {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.81},
    "price": {"process": "chain", "values": VALUES, "transition": TRANSITION, "data": PRICES},
    "simulation": {"paths": 50},
    "backtest": {"start": "2024-01-17", "end": "2024-01-20"},
}
POLICIES = '[project.entry-points."storagectl.policies"]\nmine = "my_research:rule"'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def threshold(step, below=20):
    return -step.max_charge_mw if step.price < below else step.max_discharge_mw


class Fixed:
    def __init__(self, answer=(VALUES, TRANSITION)):
        self.answer = answer

    def chain(self, times):
        return self.answer


def backtest(**overrides):
    return run_stages(SPEC, "backtest", overrides=overrides)


def test_a_case_by_hand_with_requests_that_are_cut():
    def eager(step):
        return -5 if step.price < 20 else 0.5

    spec = SPEC | {
        "horizon": {"start": "2024-01-01", "periods": 4},
        "price": {"process": "path", "values": [10, 100, 100, 100]},
        "backtest": {"start": "2024-01-01", "end": "2024-01-01 04:00"},
        "policies": [eager],
    }
    result = run_stages(spec, "solve", "simulate", "backtest")
    # It draws 1 of the 5 MW, holds 0.9 MWh, and delivers 0.5, then 0.31, then nothing.
    assert result.tables["dispatch"]["discharge_mw"][:4].tolist() == pytest.approx(
        [0, 0.5, 0.31, 0]
    )
    for figures in result.figures, result.figures["backtest"]:
        assert figures["policies"]["eager"]["value"] == pytest.approx(71)
        assert figures["policies"]["eager"]["cut_steps"] == 3
    assert result.figures["simulation"]["mean"] == pytest.approx(71)
    assert (
        sum("eager asked for more" in text and "3 of the 4" in text for text in result.warnings)
        == 2
    )


def test_a_copy_of_a_built_in_policy_earns_the_same_on_the_same_paths():
    def like_naive(step):
        return step.max_discharge_mw if step.generation_mw == 0 else -step.max_charge_mw

    farm = {"process": "chain", "values": [0, 9], "transition": [[0.5, 0.5]] * 2}
    overrides = {"policies": ["naive", like_naive], "generation": farm, "grid.export_mw": 3}
    paths = run_stages(SPEC, "solve", "simulate", overrides=overrides).tables["simulation"]
    built_in, copy = paths["value"].to_numpy().reshape(2, -1)
    assert built_in.std() > 0
    assert copy == pytest.approx(built_in)


@pytest.mark.parametrize("observed", ["all", "none"])
def test_a_policy_is_shown_the_past_and_nothing_else(observed):
    steps = []

    def spy(step):
        # Not even the memory behind the array may hold a later price.
        assert np.isfinite(step.past_prices.base[0]).sum() == step.past_prices.size
        steps.append(step._replace(past_prices=step.past_prices.copy()))
        return 0

    backtest(policies=[spy], **{"price.observed": observed})
    assert str(steps[0].time) == "2024-01-17 00:00:00+01:00"
    assert len(steps) == 72
    for step in steps:
        assert step.past_prices.tolist() == PRICES[PRICES.index < step.time].tolist()
        expected = np.dot(TRANSITION[VALUES.index(step.past_prices[-1])], VALUES)
        assert step.price == pytest.approx(PRICES[step.time] if observed == "all" else expected)


def test_each_path_has_a_copy_of_its_own():
    class BuysOnce:
        calls = 0

        def __call__(self, step):
            self.calls += 1
            return -1.0 * (self.calls == 1)

    policy = BuysOnce()
    result = run_stages(SPEC, "solve", "simulate", "backtest", overrides={"policies": [policy]})
    assert set(result.tables["simulation"]["bought_mwh"]) == {1}
    assert result.figures["backtest"]["policies"]["BuysOnce"]["bought_mwh"] == 1
    assert policy.calls == 0


def test_the_ending_is_kept_and_a_gap_is_skipped():
    def drain(step):
        assert not np.isnan(step.price)
        return np.inf

    ending = {"storage.final": "initial", "storage.initial_mwh": 1.5}
    result = backtest(policies=[drain], **ending, **{"price.data": PRICES.drop(TIMES[400:405])})
    figures = result.figures["backtest"]["policies"]["drain"]
    assert (figures["final_level_mwh"], figures["cut_steps"]) == (pytest.approx(1.5), 67)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [("1 / 0", "ZeroDivisionError"), ("sys.exit()", "SystemExit"), ("None", "returned None"),
     ("np.nan", "returned nan"), ("'1'", "returned '1'"), ("np.ones(2)", "returned array")],
)  # fmt: skip
def test_a_failure_names_the_policy_and_the_step(answer, cause):
    def faulty(step):
        return eval(answer, {"np": np, "sys": sys}) if step.time.hour == 5 else 0

    place = "The policy faulty failed at step 5 of"
    with pytest.raises(PluginError, match=f"{place} the backtest, from 2024-01-17 05:00.*{cause}"):
        backtest(policies=[faulty])
    with pytest.raises(PluginError, match=f"{place} simulated path 0"):
        solve(SPEC, {"policies": [faulty]})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"policies": ["os:system"]}, "must be installed as a plug-in"),
        ({"price": {"process": "tests.test_plugins:Fixed"}}, "must be installed as a plug-in"),
        ({"policies": [Fixed()]}, "must be a function"),
        ({"price": {"process": threshold}}, "must have a chain method"),
        ({"policies": [lambda step: 0, lambda step: 1]}, "repeats lambda.* a `name` attribute"),
        ({"sweep.axes.policies": [[lambda s: 0], [lambda s: 1]]}, "Two objects are called lambda"),
        ({"policies": [type("optimal", (), {})]}, "a name of its own"),
        ({"policies": [threshold], "policy_options.threshold.below": np.mean}, "only text and"),
        ({"policies": [threshold], "policy_options.threshold.below": np.inf}, "only text and"),
        ({"name": threshold}, "takes no plug-in"),
        ({"policies": [threshold], "policy_options.threshold.belo": 1}, "belo"),
        ({"policies": [threshold], "policy_options.treshold.below": 1}, "Did you mean threshold"),
        ({"price": {"process": Fixed(), "options": {"answer": 1}}}, "already made"),
        ({"policies": [threshold], "storage.max_cycles_per_year": 9}, "the policy threshold"),
    ],
)
def test_misuse_is_refused_before_there_is_a_folder(overrides, message, tmp_path):
    with pytest.raises(InputError, match=message):
        storagectl.solve(SPEC, overrides)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_objects_reach_the_workers_and_a_failure_stays_in_its_row():
    def local(step, below):
        return threshold(step, 100 / below)

    axes = {"policy_options.local.below": [5, 0, 1.5, 4]}
    overrides = {"policies": [local], "price.process": Fixed()}
    run = storagectl.sweep(
        SPEC, overrides | {"sweep": {"axes": axes, "stages": ["backtest"]}}, jobs=2
    )
    table = run.table("sweep")
    assert table["status"].tolist() == ["ok", "failed", "ok", "ok"]
    assert table["reason"][1].startswith("The policy local failed at step 0")
    alone = backtest(policies=[threshold]).figures["backtest"]["policies"]["threshold"]["value"]
    assert table["backtest.policies.local.value"][[0, 3]].tolist() == [alone, alone]
    with pytest.raises(InputError, match="passed from Python"):
        storagectl.sweep(resume=run)


def test_an_object_that_cannot_be_copied_is_named():
    (model := Fixed()).lock = threading.Lock()
    with pytest.raises(PluginError, match="The process Fixed failed on being made"):
        solve(SPEC, {"price.process": model})


def test_an_installed_policy_from_the_command_line(tmp_path, monkeypatch):
    code = "def rule(step, power, note):\n    assert note == '010'\n    return 1 / power"
    install(monkeypatch, tmp_path / "site", code, POLICIES)
    options = {"policies": ["optimal", "mine"], "policy_options.mine": {"power": 2, "note": "010"}}
    run = storagectl.backtest(SPEC, options)
    arguments = ["backtest", str(run.path), "--set", "policy_options.mine.power=0"]
    outcome = CliRunner().invoke(app, arguments)
    assert outcome.exit_code == 1
    assert outcome.stderr.startswith("The policy mine failed at step 0 of the backtest")
    with pytest.raises(InputError, match="advise serves built-in policies"):
        storagectl.advise(run, "2024-01-18", 1, 10, policy="mine")
    monkeypatch.undo()
    assert storagectl.advise(run, "2024-01-18", 0, 10).figures["action"] == "charge"


def test_a_sweep_does_not_resume_under_another_version_of_a_plugin(tmp_path, monkeypatch):
    install(monkeypatch, tmp_path / "old", "def rule(step):\n    return 0", POLICIES)
    run = storagectl.sweep(SPEC, {"policies": ["mine"], "sweep.axes.seed": [1]})
    assert storagectl.sweep(resume=run).status == "complete"
    install(monkeypatch, tmp_path / "new", "def rule(step):\n    return 1", POLICIES, "2.0")
    with pytest.raises(InputError, match=r"began with the plug-ins of my-research 1\.0"):
        storagectl.sweep(resume=run)


@pytest.mark.parametrize("model", [{}, {"model": "ageing", "battery.cycle_life": 3000}])
@pytest.mark.parametrize("observed", ["all", "none"])
def test_a_process_equals_the_same_chain_in_a_spec(model, observed):
    stages, shared = ("solve", "simulate", "backtest"), model | {"price.observed": observed}
    users = {"price.process": partial(Fixed, (VALUES, TRANSITION))}
    own, built_in = (run_stages(SPEC, *stages, overrides=o) for o in (shared | users, shared))
    assert json.dumps(own.figures["simulation"]) == json.dumps(built_in.figures["simulation"])
    assert own.figures["value"] == built_in.figures["value"] > 0
    pd.testing.assert_frame_equal(own.tables["dispatch"], built_in.tables["dispatch"])


def test_a_process_is_shown_the_past_and_starts_afresh_for_each_policy():
    plans = []

    class Spy(Fixed):
        def fit(self, history):
            self.latest = history.index[-1]

        def follow(self, past, times):
            assert self.latest <= past.index[-1] == times[0]
            assert past.tolist() == PRICES[: times[0]].tolist()
            self.latest = times[0]
            plans.append(str(times[1]))
            return self.answer

    backtest(policies=["optimal", "deterministic"], price={"process": Spy(), "data": PRICES})
    assert plans == [f"2024-01-{day} 00:00:00+01:00" for day in (17, 18, 19)] * 2


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (VALUES, "from 1 to 1001 states"),
        (None, r"must return \(values, transition\)"),
        (([VALUES] * 5, TRANSITION), r"values is \(5, 3\), but must be \(3,\) or \(12, 3\)"),
        ((VALUES, np.eye(2)), "shape of its transition"),
        ((VALUES, np.ones((3, 3))), "sum to 1"),
        (([1, np.nan, 3], TRANSITION), "finite"),
        ((VALUES, TRANSITION, [0.5, 0.5]), "shape of its initial"),
    ],
)
def test_a_wrong_chain_never_reaches_a_kernel(answer, cause):
    with pytest.raises(PluginError, match=f"The process Fixed failed in chain, .*{cause}"):
        solve(SPEC, {"price.process": Fixed(answer)})


def test_options_arrive_as_what_they_read_as():
    def typed(step, **options):
        assert options == {"a": False, "b": 0.5, "c": [1, "007", 1000.0], "d": {"e": "no"}}
        return 0

    options = {"a": "False", "b": ".5", "c": ["+1", "007", "1e3"], "d": {"e": "no"}}
    figures = backtest(policies=[typed], policy_options={"typed": options}).figures
    assert figures["backtest"]["policies"]["typed"]["value"] == 0


def test_chance_in_a_policy_differs_by_path_and_follows_the_seed():
    def coin(step):
        return step.random.normal()

    overrides = {"policies": [coin], "price": {"process": "path", "values": [10, 90] * 6}}
    first, again = (solve(SPEC, overrides)["policies"]["coin"] for _ in range(2))
    assert first == again
    assert first["standard_error"] > 1


def test_an_installed_plugin_never_stands_in_for_an_object_of_its_name(tmp_path, monkeypatch):
    def mine(step):
        return threshold(step)

    install(monkeypatch, tmp_path / "site", "def rule(step):\n    return 0", POLICIES)
    run = storagectl.backtest(SPEC, {"policies": [mine], "price.process": Fixed})
    sweep = storagectl.sweep(SPEC, {"sweep.axes.policies": [[mine]]})
    for again in partial(storagectl.backtest, run), partial(storagectl.sweep, sweep):
        with pytest.raises(InputError, match=r"mine \(from Python\), but a run stores no code"):
            again()
    rerun = storagectl.backtest(run, {"policies": [mine], "price.process": Fixed})
    assert rerun.summary["backtest"] == run.summary["backtest"]
