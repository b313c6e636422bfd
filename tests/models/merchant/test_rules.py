"""The rules and contracts of a real plant, against a MILP and exhaustive search."""

import copy

import numpy as np
import pandas as pd
import pytest

from storagectl.errors import InputError
from storagectl.models.merchant.dispatch import Observations
from storagectl.models.merchant.foresight import best_moves, path_totals
from storagectl.models.merchant.policies import POLICIES
from storagectl.storage import foresight_program
from tests.models.merchant.cases import START, awkward_plant, gridded_spec, rows_of
from tests.models.merchant.oracles import at, exhaustive_value, milp_value, support
from tests.support import autoregression, pipeline, run_stages, seeds

PERIODS = 54


def schedule(random, low, high, periods=PERIODS):
    """A number or a schedule, which is often at its lowest."""

    def draw(count):
        return np.where(random.random(count) < 0.2, low, random.uniform(low, high, count)).tolist()

    forms = [random.uniform(low, high), {"by_hour": draw(24)}, {"values": draw(periods)}]
    return forms[random.integers(3)]


def start_below_the_minimum(spec, random):
    """By no more than the first step can make up, since the MILP allows no longer."""
    storage = spec["storage"]
    storage["minimum_mwh"] = 0.1 * storage["energy_mwh"]
    drawn = at(storage, "availability", 0, 1.0) * storage["charge_mw"]
    bought = at(spec["grid"], "import_mw", 0) * ("charge_from" not in storage)
    short = min(0.2 * min(drawn, bought), storage["minimum_mwh"])
    storage["initial_mwh"] = storage["minimum_mwh"] - short
    storage |= {"final": "free"} if storage.get("final") == "initial" else {}


def final_level(spec, random):
    del spec["storage"]["final"]
    spec["storage"]["final_mwh"] = random.uniform(0.1, 0.9) * spec["storage"]["energy_mwh"]


def contract(spec, random):
    key = ["strike_per_mwh", "floor_per_mwh"][random.integers(2)]
    spec["generation"][key] = schedule(random, 0, 60)


def setting(key, *bounds, value=None):
    section, name = key.split(".")

    def apply(spec, random):
        spec[section][name] = schedule(random, *bounds) if bounds else value

    return apply


RULES = {
    "export": setting("grid.export_mw", 0, 30),
    "import": setting("grid.import_mw", 0, 30),
    "import fee": setting("grid.import_fee_per_mwh", 0, 30),
    "export fee": setting("grid.export_fee_per_mwh", 0, 30),
    "availability": setting("storage.availability", 0, 1),
    "surplus": setting("storage.charge_from", value="surplus"),
    "meter": setting("storage.energy_measured_at", value="meter"),
    "premium": setting("generation.premium_per_mwh", 0, 60),
    "contract": contract,
    "negative hours": setting("generation.support_at_negative_prices", value=False),
    "daily cap": lambda spec, random: spec["storage"].update(
        max_cycles_per_day=random.uniform(0.3, 2)
    ),
    "final level": final_level,
    "below the minimum": start_below_the_minimum,
}


def ruled_plant(seed):
    """Each rule alone, and then random mixes of them. Price and output are known."""
    random = np.random.default_rng(seed)
    prices = 15 + autoregression(random, PERIODS, 0.5, 50)
    winds = random.uniform(0, 35, PERIODS) * (random.random(PERIODS) < 0.8)
    spec = awkward_plant(random) | {
        "horizon": {"start": START, "periods": PERIODS},
        "price": {"process": "path", "values": prices.tolist()},
        "generation": {"process": "path", "values": winds.tolist()},
        "backtest": {"start": START, "end": START + pd.Timedelta(hours=PERIODS)},
    }
    spec["grid"]["efficiency"] = random.choice([1, 0.93, 0.6])
    for index, apply in enumerate(RULES.values()):
        if index == seed or (seed >= len(RULES) and random.random() < 0.45):
            apply(spec, random)
    return spec, prices, winds


def run_if_feasible(spec, expected, *stages):
    if expected is not None:
        return run_stages(spec, *stages)
    with pytest.raises(InputError, match=r"No dispatch is feasible|self-discharge"):
        run_stages(spec, *stages)
    return None


@pytest.mark.parametrize("seed", seeds(24, 120))
def test_with_known_prices_solve_and_foresight_equal_the_milp(seed):
    spec, prices, winds = ruled_plant(seed)
    spec["simulation"] = {"paths": 2}
    expected = milp_value(spec, prices, winds)
    if result := run_if_feasible(spec, expected, "solve", "simulate", "backtest"):
        figures = result.figures
        found = (
            figures["value"],
            figures["simulation"]["mean"],
            figures["backtest"]["foresight"]["value"],
        )
        assert found == pytest.approx((expected,) * 3, rel=2e-6, abs=1e-3)
        check_dispatch(spec, rows_of(result, "optimal"), figures["backtest"]["policies"]["optimal"])
        check_dispatch(spec, rows_of(result, "foresight"), figures["backtest"]["foresight"])
        bare = copy.deepcopy(spec)
        bare["storage"] |= {"charge_mw": 0, "discharge_mw": 0, "final": "free"}
        bare["storage"]["initial_mwh"] = bare["storage"]["minimum_mwh"]
        assert figures["no_storage_value"] == pytest.approx(milp_value(bare, prices, winds))


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_a_discounted_solve_equals_the_milp_and_a_yearly_limit_joins_the_daily_cap(seed):
    spec, prices, winds = ruled_plant(200 + seed)
    spec["discount_factor"] = 0.98
    if seed % 2:
        spec["storage"] |= {"max_cycles_per_day": 0.9, "max_cycles_per_year": 220}
        spec["solver"] = {"levels": 21}
    expected = milp_value(spec, prices, winds)
    if result := run_if_feasible(spec, expected, "solve"):
        assert result.figures["value"] == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_the_solvers_keep_to_bounds_on_the_state_of_charge(seed):
    spec, prices, winds = ruled_plant(seed % 4 + 2)
    spec["storage"] |= {"final": "free"} | ({"max_cycles_per_day": 1.0} if seed % 2 else {})
    model, random = pipeline(spec, "solve").model, np.random.default_rng(seed)
    problem, storage, plant = model.problem, model.spec.storage, model.plant
    terms = problem.terms
    terms["lowest"][8::9] = plant.capacity * random.uniform(0.1, 0.5, 6)
    terms["highest"][8::9] = terms["lowest"][8::9] + 0.3 * plant.capacity
    terms["penalty"] = 1e6
    expected = milp_value(spec, prices, winds, terms["lowest"], terms["highest"])
    assert expected < milp_value(spec, prices, winds) - 1
    seen = Observations.of(terms, prices[:, None], winds[:, None])
    moves, _ = best_moves(storage, plant, seen, problem.grid.years)
    assert path_totals(storage, plant, moves, seen)["value"] == pytest.approx(expected, rel=2e-6)
    on_the_grid = problem.solve().first_values(storage.held_at_start).item()
    assert expected * (1 - 0.005) <= on_the_grid <= expected * (1 + 1e-5)


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_capped_foresight_by_days_keeps_to_the_rules_and_is_near_the_milp(seed, monkeypatch):
    monkeypatch.setattr(foresight_program, "_MOST_MIXED", -1)
    monkeypatch.setattr(foresight_program, "_DAYS_AT_A_TIME", 1)
    spec, prices, winds = ruled_plant(300 + seed)
    spec["storage"] |= {"max_cycles_per_day": 0.9, "max_cycles_per_year": [300, 999][seed % 2]}
    expected = milp_value(spec, prices, winds)
    if expected is not None:
        model = pipeline(spec, "backtest").model
        run = model.replayer.foresight(lambda _: None)
        totals = model.replayer.totals(run)
        check_dispatch(spec, model.replayer.dispatch(run), totals)
        assert totals["cycles"] <= spec["storage"]["max_cycles_per_year"] * PERIODS / 8760 + 1e-6
        assert -0.01 < expected - totals["value"] < 0.01 * abs(totals["storage_value"])


def check_dispatch(spec, rows, totals):
    """Every row keeps to the rules, and its cash is what they pay."""
    storage, grid, slack = spec["storage"], spec["grid"], 1e-6
    line, income = grid["efficiency"], np.zeros(4)
    for t, row in enumerate(rows.itertuples()):
        available, limit = at(storage, "availability", t, 1.0), at(grid, "export_mw", t)
        assert row.charge_mw <= available * storage["charge_mw"] + slack
        assert row.discharge_mw <= available * storage["discharge_mw"] + slack
        assert -at(grid, "import_mw", t) * line - slack <= row.export_mw <= limit + slack
        assert storage["minimum_mwh"] - slack <= row.level_mwh <= storage["energy_mwh"] + slack
        if "charge_from" in storage:
            assert row.charge_mw <= max(row.generation_mw - limit, 0) + slack
            assert row.export_mw >= -slack
        generated = row.generation_mw - row.curtailed_mw
        assert row.export_mw == pytest.approx(
            generated + row.discharge_mw - row.charge_mw, abs=slack
        )
        sold, bought = max(row.export_mw, 0) * line, max(-row.export_mw, 0) / line
        fees = sold * at(grid, "export_fee_per_mwh", t) + bought * at(grid, "import_fee_per_mwh", t)
        parts = [row.price * (sold - bought), support(spec, t, row.price) * generated, fees]
        parts.append(storage["wear_cost_per_mwh"] * row.discharge_mw)
        assert row.cash == pytest.approx(np.dot(parts, [1, 1, -1, -1]), abs=1e-4)
        income += parts
    keys = "market_income", "support_income", "fees_paid", "wear_paid"
    assert [totals[key] for key in keys] == pytest.approx(income, abs=1e-3)
    released = rows["discharge_mw"].groupby(np.arange(len(rows)) // 24).sum()
    released /= 1.0 if "energy_measured_at" in storage else storage["discharge_efficiency"]
    usable = storage["energy_mwh"] - storage["minimum_mwh"]
    assert released.max() / usable <= storage.get("max_cycles_per_day", np.inf) + slack


def ruled_chains(seed):
    """Random chains under rules whose every kink is a whole number of MWh, over a midnight."""
    spec, random = gridded_spec(seed), np.random.default_rng([seed, 1])
    storage, periods = spec["storage"], spec["horizon"]["periods"]
    spec["horizon"]["start"] = "2024-01-01 20:00"

    def maybe(section, key, *choices):
        if random.random() < 0.5:
            spec[section][key] = {"values": random.choice(choices, periods).tolist()}

    maybe("grid", "export_mw", 0, 2, 6, 100)
    maybe("grid", "import_mw", 0, 4, 100)
    maybe("grid", "import_fee_per_mwh", 0, 7, 25)
    maybe("grid", "export_fee_per_mwh", 0, 7, 25)
    maybe("storage", "availability", 0, 1, 1)
    if "generation" in spec:
        maybe("generation", "premium_per_mwh", 0, 15, 60)
        maybe("generation", ["strike_per_mwh", "floor_per_mwh"][random.integers(2)], 10, 50)
        spec["generation"]["support_at_negative_prices"] = random.random() < 0.5
        storage["charge_from"] = "surplus" if random.random() < 0.2 else "any"
    if random.random() < 0.4:
        storage["max_cycles_per_day"] = random.choice([2, 5, 9]) / storage["energy_mwh"]
        if len(spec["price"]["values"]) == 1:
            # A known future is solved with no grid, and self-discharge leaves the search's.
            storage["self_discharge_per_hour"] = 0.0
    return spec


@pytest.mark.parametrize("seed", seeds(40, 200))
def test_on_random_chains_the_solver_equals_exhaustive_search(seed):
    spec = ruled_chains(seed)
    result, expected = run_stages(spec, "solve"), exhaustive_value(spec)
    if spec["storage"]["final"] == "initial" and "max_cycles_per_day" in spec["storage"]:
        # The penalty is then a mild one, which a small enough chance of missing can outweigh.
        assert result.figures["value"] == pytest.approx(expected, rel=0.01)
    else:
        assert result.figures["value"] == pytest.approx(expected, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_every_policy_takes_the_rules_and_earns_its_value(seed):
    spec = ruled_chains(seed)
    spec["storage"]["self_discharge_per_hour"] = 0.0
    capped = "max_cycles_per_day" in spec["storage"]
    spec["policies"] = ["optimal", "timetable", "deterministic"] if capped else list(POLICIES)
    spec["simulation"] = {"paths": 3000}
    figures = run_stages(spec, "solve", "simulate").figures
    for name, expected in figures["policies"].items():
        simulated = figures["simulation"]["policies"][name]
        band = 4.5 * simulated["standard_error"] + 1e-5
        assert simulated["mean"] == pytest.approx(expected["value"], abs=band), name
        assert expected["value"] <= figures["value"] + 1e-5 or spec["storage"]["final"] == "initial"
