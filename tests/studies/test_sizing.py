from itertools import product

import numpy as np
import pytest

import storagectl
from storagectl.spec.studies import Sizing
from storagectl.studies.sizing.region import Design, Region
from storagectl.studies.sizing.search import Search
from tests.support import CONFIGS, solve

TERMS = {
    "energy_mwh": {"max": 400},
    "power_mw": {"max": 100},
    "duration_h": {"min": 0.25, "max": 6},
    "cost_per_kwh": 60,
    "cost_per_kw": 80,
    "lifetime_years": 15,
    "cost_of_capital": 0.07,
}
GRID = [
    Design(e, p) for e, p in product(range(20, 401, 20), range(5, 101, 5)) if p / 4 <= e <= 6 * p
]
ANNUITY = sum(1.07**-year for year in range(1, 16))
CHAIN = CONFIGS / "explicit-chain.yaml"
WEEK = {"horizon.periods": 168, "sweep": None, "price.states": 6, "generation.states": 3}


def capital(terms, energy_mwh, power_mw):
    return 1000 * (terms["cost_per_kwh"] * energy_mwh + terms["cost_per_kw"] * power_mw)


def size(spec, changes, tmp_path):
    return storagectl.size(spec, changes, runs_dir=tmp_path).summary["sizing"]


@pytest.mark.parametrize(
    ("spec", "changes"),
    [
        (CHAIN, {"sizing": TERMS | {"cost_per_kwh": 150}, "solver": None}),
        (CHAIN, {"sizing": TERMS | {"cost_per_kw": 400}, "solver": None, "grid": None}),
        (CONFIGS / "capacity-sweep.yaml", WEEK | {"sizing.cost_per_kwh": 40}),
    ],
)
@pytest.mark.slow
def test_at_least_as_good_as_a_20_by_20_grid_in_a_fifth_of_the_solves(spec, changes, tmp_path):
    found = size(spec, changes, tmp_path)
    axes = {
        "storage.energy_mwh": list(range(20, 401, 20)),
        "storage.power_mw": list(range(5, 101, 5)),
    }
    table = storagectl.sweep(spec, changes | {"sweep": {"axes": axes}}, runs_dir=tmp_path).table(
        "sweep"
    )
    values = table.set_index(list(axes))["storage_value_per_year"]
    terms = changes.get("sizing", TERMS | {"cost_per_kwh": 40})
    best = max(values[design] - capital(terms, *design) / ANNUITY for design in GRID)
    assert found["net_value_per_year"] >= best > 0
    assert found["solves"] <= 80
    assert found["foresight"]["promised_net_value_per_year"] > found["net_value_per_year"]


@pytest.mark.parametrize("seed", range(20))
def test_the_search_finds_the_higher_of_two_hills(seed):
    random = np.random.default_rng(seed)
    tops = np.log([GRID[k] for k in random.choice(len(GRID), 2)]) + random.normal(0, 0.1, 2)

    def value(design):
        return np.exp(-np.sum((np.log(design) - tops) ** 2, axis=1) / 0.6) @ [1.0, 0.8]

    search = Search(Region.of(Sizing(**TERMS)), value, lambda design: 0.0).run()
    assert value(search.best()) >= max(map(value, GRID))


def test_a_narrow_range_of_durations_that_pays_is_found():
    search = Search(
        Region.of(Sizing(**TERMS)),
        lambda design: 1.55 * min(design.energy_mwh, 2 * design.power_mw),
        lambda design: design.energy_mwh + design.power_mw,
    ).run()
    assert search.best() == pytest.approx((200, 100), rel=0.005)


def test_building_nothing_comes_with_the_subsidy_that_would_change_it(tmp_path):
    terms, short = TERMS | {"cost_per_kwh": 50_000}, {"horizon.periods": 4, "solver": None}
    found = size(CHAIN, short | {"sizing": terms}, tmp_path)
    assert [found[key] for key in ("energy_mwh", "power_mw", "net_value_per_year")] == [0, 0, 0]
    assert found["finance"]["subsidy"] == -found["finance"]["npv"] > 0
    nearest = {key: found["finance"][key] for key in ("energy_mwh", "power_mw")}
    earned = solve(CHAIN, short | {"storage": nearest})["storage_value_per_year"]
    assert found["finance"]["subsidy"] == pytest.approx(
        capital(terms, **nearest) - ANNUITY * earned
    )


def test_a_best_design_on_a_bound_says_so(tmp_path):
    found = size(
        CHAIN, {"sizing": TERMS | {"energy_mwh": {"max": 10}}, "horizon.periods": 4}, tmp_path
    )
    assert (found["energy_mwh"], found["on_bounds"]) == (10, ["energy_mwh.max"])


def test_fixed_sizes_leave_one_design(tmp_path):
    fixed = {"energy_mwh": {"min": 60, "max": 60}, "power_mw": {"min": 25, "max": 25}}
    found = size(CHAIN, {"sizing": TERMS | fixed}, tmp_path)
    solved = storagectl.solve(CHAIN, runs_dir=tmp_path).summary
    assert (found["solves"], found["storage_value_per_year"]) == (
        1,
        solved["storage_value_per_year"],
    )


@pytest.mark.slow
def test_sizing_on_a_backtest_uses_the_backtests_value(tmp_path):
    spec = CONFIGS / "capacity-sweep.yaml"
    changes = WEEK | {
        "backtest": {"start": "2022-03-07", "end": "2022-03-10"},
        "sizing.basis": "backtest",
    }
    found = size(spec, changes, tmp_path)
    design = {"storage": {key: found[key] for key in ("energy_mwh", "power_mw")}}
    earned = storagectl.backtest(spec, changes | design, runs_dir=tmp_path).summary["backtest"]
    assert (
        found["storage_value_per_year"] == earned["policies"]["optimal"]["storage_value_per_year"]
    )


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    return size(CHAIN, {"sizing": TERMS, "horizon.periods": 4}, tmp_path_factory.mktemp("runs"))


def test_generous_bounds_find_the_same_design(tight, tmp_path):
    huge = {"energy_mwh": {"max": 1e5}, "power_mw": {"max": 1e5}}
    loose = size(CHAIN, {"sizing": TERMS | huge, "horizon.periods": 4}, tmp_path)
    assert tight["net_value_per_year"] > 0
    assert loose["net_value_per_year"] == pytest.approx(tight["net_value_per_year"], rel=0.01)


@pytest.mark.slow
def test_fixed_upkeep_does_not_make_a_tiny_design_the_nearest_to_paying(tight, tmp_path):
    changes = {"sizing": TERMS, "horizon.periods": 4}
    net = tight["net_value_per_year"]
    found = size(CHAIN, changes | {"sizing.upkeep_per_year": 1.02 * net}, tmp_path)
    assert found["finance"]["subsidy"] == pytest.approx(0.02 * net * ANNUITY, rel=0.1)
