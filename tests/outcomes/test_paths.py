"""The paths that `simulate` writes are those that it valued."""

import numpy as np
import pytest

from storagectl import InputError
from tests.support import CONFIGS, run_stages


def simulated(name, count=3, **overrides):
    overrides["simulation"] = {"paths": 7, "write_paths": count}
    tables = run_stages(CONFIGS / f"{name}.yaml", "solve", "simulate", overrides=overrides).tables
    columns = ("price", "generation_mw")
    by_path = [tables["paths"].pivot(index="time", columns="path", values=key) for key in columns]
    return *by_path, tables["simulation"]


@pytest.mark.parametrize(("count", "written"), [(3, 3), (True, 7), (100, 7)])
def test_a_farms_income_follows_from_them(count, written):
    price, output, totals = simulated("explicit-chain", count, **{"price.observed": "all"})
    income = (0.9 * price.clip(lower=0) * output.clip(upper=40)).sum()
    assert price.shape == (48, written)
    assert income.tolist() == pytest.approx(totals["no_storage_value"][:written].tolist())


def test_an_ageing_battery_earns_the_spread_of_its_own_path():
    chain = {"process": "chain", "values": [[0, 0], [50, 90]] * 12, "transition": [[0.5] * 2] * 2}
    overrides = {
        "horizon": {
            "start": "2024-01-01",
            "periods": 6,
            "end": None,
            "step": "1h",
            "timezone": "UTC",
        },
        "battery": {"chemistry": None},
        "storage": {"energy_mwh": 1, "round_trip_efficiency": 1},
        "discount_factor": None,
        "discount_rate": None,
    }
    price, _, totals = simulated("ageing", 7, price=chain, **overrides)
    assert price.sum().std() > 0
    assert price.sum().tolist() == pytest.approx(totals["value"].tolist())


def test_a_farm_that_commits_its_mean_is_paid_for_what_it_delivers():
    overrides = {"horizon.periods": 24, "policies": ["forecast"], "discount_factor": 0.9}
    overrides["commitment"] = {"penalty_slope": 1, "penalty_intercept": 0}
    overrides["generation"] = {"mean_mw": 100, "coefficients": []}
    price, output, totals = simulated("commitment", 7, **overrides)
    income = 0.9 ** np.arange(24) @ (price * output.clip(upper=100))
    assert income.tolist() == pytest.approx(totals["no_storage_value"].tolist())


def test_a_balancing_farm_earns_most_on_its_richest_paths():
    price, output, totals = simulated("balancing", 7, **{"horizon.periods": 240})
    assert price.shape == (240, 7)
    assert np.corrcoef((price * output).sum(), totals["value"])[0, 1] > 0.95


def test_a_model_without_prices_refuses():
    with pytest.raises(InputError, match="write_paths needs prices"):
        simulated("reserve")
