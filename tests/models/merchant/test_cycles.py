import numpy as np
import pytest
from scipy.optimize import linprog

from storagectl.errors import InputError
from tests.models.merchant.test_real_prices import backtest, market, plant
from tests.support import run_stages, slow, solve, write_series


def limited(price, cycles, periods):
    storage = {"energy_mwh": 2, "power_mw": 1, "power_measured_at": "store"}
    storage |= {"round_trip_efficiency": 0.81, "max_cycles_per_year": cycles * 8760 / periods}
    return {
        "horizon": {"start": "2023-01-01", "periods": periods},
        "storage": storage,
        "price": price,
        "solver": {"levels": 3},
    }


@pytest.mark.parametrize("cycles", [0.3, 2.2, 5.0, 100.0])
def test_value_shadow_price_and_foresight_equal_a_linear_program(tmp_path, cycles):
    prices = np.random.default_rng(1).uniform(10, 100, 48)
    level = np.tril(np.ones((48, 48)))
    level = np.c_[level, -level]
    rows = np.r_[level, -level, [np.r_[np.zeros(48), np.ones(48)]]]
    limits = np.r_[np.full(48, 2.0), np.zeros(48), 2 * cycles]
    best = linprog(np.r_[prices / 0.9, -0.9 * prices], rows, limits, bounds=(0, 1))

    path = write_series(tmp_path / "a.csv", price=prices)
    spec = limited({"process": "path", "data": {"file": path}}, cycles, 48)
    spec["backtest"] = {"start": "2023-01-01", "end": "2023-01-03"}
    figures = run_stages(spec, "solve", "backtest").figures
    assert figures["value"] == pytest.approx(-best.fun, rel=1e-4)
    assert figures["backtest"]["foresight"]["value"] == pytest.approx(-best.fun, rel=1e-6)
    if cycles != 5.0:  # There the dual is not unique.
        assert figures["shadow_price_per_mwh"] == pytest.approx(
            -best.ineqlin.marginals[-1] / 0.9, rel=0.01
        )


def test_simulated_paths_keep_to_the_limit_and_never_pay_the_shadow_price():
    chain = {"process": "chain", "values": [10, 40, 90], "transition": [[1 / 3] * 3] * 3}
    spec = limited(chain, 6, 100) | {"simulation": {"paths": 4000}, "discount_factor": 0.999}
    figures = run_stages(spec, "solve", "simulate").figures
    simulated = figures["simulation"]
    assert figures["policies"]["optimal"]["cycles"] == pytest.approx(6)
    assert simulated["cycles"] == pytest.approx(6, rel=0.03)
    assert abs(simulated["mean"] - figures["value"]) < 4 * simulated["standard_error"]


@pytest.mark.parametrize("ending", [{}, slow({"final": "initial", "initial_mwh": 2})])
def test_a_backtest_paces_itself_within_the_limit(tmp_path, ending):
    spec = plant(write_series(tmp_path / "a.csv", **market()), False, **ending)
    free = backtest(spec).figures["backtest"]["policies"]["optimal"]
    figures = backtest(spec, {"storage.max_cycles_per_year": 200}).figures["backtest"]
    own, allowed = figures["policies"]["optimal"], 200 * figures["steps"] / 8760
    assert 0.9 * allowed < own["cycles"] <= allowed + 1e-9 < free["cycles"] / 2
    assert 0.7 < own["share_of_foresight"] < 1
    # The cycles that it gives up are the poorer ones.
    assert own["storage_value"] / own["cycles"] > 1.3 * free["storage_value"] / free["cycles"]


def test_a_gap_that_flatters_the_yearly_figures_is_pointed_out(tmp_path):
    data = market()
    spec = plant(write_series(tmp_path / "a.csv", **data), False, max_cycles_per_year=100)
    spec |= {"backtest": {"start": "2023-03-15", "end": "2023-03-25"}, "policies": ["optimal"]}
    assert "against a limit" not in str(backtest(spec).warnings)
    data["price"][24 * 73 : 24 * 78] = np.nan
    write_series(tmp_path / "a.csv", **data)
    assert "cycles a year against a limit of 100" in str(backtest(spec).warnings)


def test_a_rule_that_ignores_wear_cannot_be_limited():
    spec = limited({"process": "path", "values": [1, 2]}, 1, 2) | {"policies": ["naive"]}
    with pytest.raises(InputError, match="which the policy naive leaves out"):
        solve(spec)
