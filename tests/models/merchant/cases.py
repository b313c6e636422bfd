"""Merchant specs, plain and random."""

import numpy as np
import pandas as pd

from tests.support import CONFIGS, autoregression, run_stages, write_series

FIRST_RUN, THESIS = CONFIGS / "first-run.yaml", CONFIGS / "thesis-wind-storage.yaml"
START = pd.Timestamp("2023-01-01")


def random_chain(random, values):
    chances = random.dirichlet(np.full(len(values), 0.7), len(values) + 1)
    return {
        "process": "chain",
        "values": list(map(float, values)),
        "transition": chances[1:].tolist(),
        "initial": chances[0].tolist(),
    }


def gridded_spec(seed):
    """Every kink of the payoff is a whole number of MWh, and so is every level."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    size, final = pick(6, 12, 20), pick("free", "free", "initial", 35.0, -10.0)
    prices = random_chain(random, random.normal(10, 60, pick(1, 2, 4)))
    spec = {
        "horizon": {"start": "2024-01-01", "periods": pick(1, 2, 7, 12)},
        "discount_factor": pick(1.0, 0.95),
        "storage": {
            "energy_mwh": size,
            "charge_mw": pick(1, 3, 5, 40),
            "discharge_mw": pick(2, 4, 40),
            "power_measured_at": "store",
            "charge_efficiency": pick(0.5, 1.0),
            "discharge_efficiency": pick(0.25, 0.5, 1.0),
            "self_discharge_per_hour": 0.0 if final == "initial" else pick(0.0, 0.07),
            "initial_mwh": pick(0, 3, size),
            "wear_cost_per_mwh": pick(0.0, 8.0),
            "final": final,
        },
        "grid": {
            "export_mw": pick(2, 6, 100),
            "import_mw": pick(0, 4, 100),
            "efficiency": pick(0.5, 1.0),
            "import_fee_per_mwh": pick(0.0, 25.0),
        },
        "price": prices | {"observed": pick("all", "all", "jump", "none")},
        "solver": {"levels": size + 1},
    }
    if pick(True, True, False):
        spec["generation"] = random_chain(random, 2 * random.integers(0, 7, pick(1, 3, 5)))
    return spec


def awkward_plant(random):
    """A store and a line in which nothing is a multiple of anything else."""
    size = random.uniform(5, 60)
    return {
        "storage": {
            "energy_mwh": size,
            "charge_mw": random.uniform(3, 20),
            "discharge_mw": random.uniform(3, 20),
            "charge_efficiency": random.uniform(0.5, 1),
            "discharge_efficiency": random.uniform(0.5, 1),
            "self_discharge_per_hour": random.choice([0, 0.01]),
            "minimum_mwh": random.choice([0, 0.1 * size]),
            "initial_mwh": random.uniform(0.1, 0.9) * size,
            "wear_cost_per_mwh": random.choice([0, 4.0]),
            "final": ["free", "initial", 30.0][random.integers(3)],
        },
        "grid": {
            "export_mw": random.uniform(5, 30),
            "import_mw": random.uniform(4, 30),
            "efficiency": random.choice([1, 0.93]),
            "import_fee_per_mwh": random.choice([0, 12.0]),
        },
    }


def known(prices, step="1h", **storage):
    return {
        "horizon": {"start": "2024-01-01", "periods": len(prices), "step": step},
        "storage": {"energy_mwh": 10, "charge_efficiency": 0.8, "discharge_efficiency": 0.5}
        | storage,
        "price": {"process": "path", "values": prices},
    }


def random_case(seed, folder, periods=72):
    """An awkward plant, and data with runs of negative prices and a few gaps."""
    random = np.random.default_rng(seed)
    prices = 15 + autoregression(random, periods, 0.7, 50)
    prices[random.integers(1, periods - 30, 3)] = np.nan
    winds = random.uniform(0, 35, periods) * random.integers(2)
    file = write_series(folder / "data.csv", price=prices, wind=winds)
    spec = awkward_plant(random) | {
        "horizon": {"start": START, "periods": periods},
        "price": random_chain(random, [-40, 15, 70]) | {"data": {"file": file, "column": "price"}},
        "generation": random_chain(random, [5, 25]) | {"data": {"file": file, "column": "wind"}},
        "backtest": {"start": START, "end": START + pd.Timedelta(hours=periods)},
    }
    return spec, prices, winds


def backtest(spec, overrides=()):
    return run_stages(spec, "backtest", overrides=overrides)


def rows_of(result, policy):
    dispatch = result.tables["dispatch"]
    return dispatch[dispatch["policy"] == policy].reset_index(drop=True)
