"""The policies and the bound under the paper's synthetic errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storagectl.models.reserve.operate import Flows
from storagectl.models.reserve.summary import batch_error
from tests.models.reserve.cases import ALL, PAPER, in_gw
from tests.support import pipeline, run_stages, solve


def paper(**changes):
    return solve(
        PAPER, {"reserve.curve_points": 0} | {k.replace("__", "."): v for k, v in changes.items()}
    )


@pytest.mark.parametrize(
    ("offset", "bound", "simulated"),
    [
        (-500, (0.1558, 0.6558), (0.156, 0.656)),
        (0, (0.2057, 0.2057), (0.206, 0.205)),
        (201.22, (0.2299, 0.0287), (0.240, 0.040)),
        (500, (0.5243, 0.0243), (0.525, 0.024)),
    ],
)
def test_a_fixed_reserve_and_its_bound(offset, bound, simulated):
    figures = paper(reserve__offset_mw=offset, policies=["fixed_reserve"])
    assert in_gw(figures["bound"]) == pytest.approx(bound, abs=1e-4)
    assert in_gw(figures["policies"]["fixed_reserve"]) == pytest.approx(simulated, abs=0.006)
    assert figures["bound"]["loss_share"] == pytest.approx(bound[0] / 7.5, abs=1e-4)


def test_a_fixed_level_loses_half_as_much_again():
    level = paper(policies=["fixed_level"])["policies"]["fixed_level"]
    assert in_gw(level) == pytest.approx([0.363, 0.055], abs=0.006)
    fixed, level = paper(policies=ALL[:2], storage__charge_efficiency=1)["policies"].values()
    assert level["loss_mw"] / fixed["loss_mw"] == pytest.approx(1.57, abs=0.15)


SMALL = {"energy_mwh": 5000, "power_mw": 2000, "initial_mwh": 2500}


@pytest.mark.parametrize(
    ("storage", "weight", "planned", "costs", "better"),
    [
        (SMALL, 0.1, 0.3484, (0.348, 0.597, 0.348), False),
        (SMALL, 1, 0.7824, (0.869, 0.962, 0.853), True),
        (SMALL, 10, 2.8705, (2.875, 4.613, 2.876), False),
        (SMALL | {"power_mw": 6000}, 10, 0.765, (1.39, None, 2.44), True),
        (SMALL | {"power_mw": 6000, "energy_mwh": 10_000}, 10, None, (None,) * 3, True),
        ({"energy_mwh": 100_000}, 1, None, (None,) * 3, False),
    ],
)
@pytest.mark.slow
def test_the_four_policies(storage, weight, planned, costs, better):
    """All run on one path, so the error of a difference is small."""
    terms = {"offset_mw": None, "fast_generation_weight": weight}
    model = pipeline(PAPER, overrides={"storage": storage, "reserve": terms}).model
    course = model._scenario(2_000_000, 0)
    *theirs, ours = (model._cost(model._flows(name, course)) / 1000 for name in ALL)
    for found, expected in zip(theirs, costs, strict=True):
        assert expected is None or found.mean() == pytest.approx(expected, rel=0.012)
    if planned:
        assert model.fitter.system.dynamic_reserve(weight)[1] == pytest.approx(
            1000 * planned, abs=1
        )
    saved = min(theirs, key=np.mean) - ours
    assert saved.mean() > (5 if better else -3) * batch_error(saved)


def test_with_no_lead_the_plan_is_what_happens():
    figures = paper(storage=SMALL, reserve__lead="30min", policies=["dynamic_reserve"])
    own = figures["policies"]["dynamic_reserve"]
    assert abs(own["cost_mw"] - own["planned_cost_mw"]) < 3 * own["cost_standard_error_mw"]


@given(
    st.sampled_from(ALL), st.sampled_from([0, 300, 5000]), st.sampled_from([0.5, 1]),
    st.sampled_from([0.7, 1]), st.integers(0, 9),
)  # fmt: skip
def test_energy_balances_on_every_path(name, energy, into, out_of, seed):
    storage = {"energy_mwh": energy, "initial_mwh": energy / 3, "power_mw": 1500}
    storage |= {"charge_efficiency": into, "discharge_efficiency": out_of}
    model = pipeline(PAPER, overrides={"storage": storage, "seed": seed}).model
    fitter = type(model.fitter)(model.fitter.system, model._scenario(300, 1), model.start)
    policy = getattr(fitter, name)(0.5)
    flows = Flows(*model._scenario(200, 0).run(fitter.system, policy, model.start))
    gained = np.diff(flows.level, prepend=model.start) / 0.5
    assert flows.loss - flows.fast == pytest.approx(flows.surplus - gained, abs=1e-8)
    assert min(flows.loss.min(), flows.fast.min(), flows.level.min()) > -1e-9
    assert flows.level.max() <= energy + 1e-9
    assert np.abs(flows.draw).max() <= 1500 + 1e-9


def test_simulation_agrees_with_the_solve():
    changes = {"storage": SMALL, "horizon.periods": 300_000, "reserve.curve_points": 0}
    figures = run_stages(PAPER, "solve", "simulate", overrides=changes).figures
    assert figures["simulation"]["mean"] == pytest.approx(figures["value"], rel=0.02)
