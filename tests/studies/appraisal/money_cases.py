"""Invented specs whose money can be checked by hand, and ways to appraise them quickly."""

import numpy as np
from typer.testing import CliRunner

from storagectl.cli.main import app
from storagectl.processes.case import build_case
from storagectl.progress import Progress
from storagectl.spec.load import load_spec
from storagectl.studies.appraisal import run
from storagectl.studies.appraisal.appraiser import Appraiser, appraisable

# One cycle a day at a spread of 100, which earns 36,500 a year.
ONE_DAY = {
    "horizon": {"start": "2024-01-01", "periods": 2, "step": "12h"},
    "storage": {"energy_mwh": 1, "power_mw": 1, "round_trip_efficiency": 1},
    "price": {"process": "path", "values": [10, 110]},
}
COSTS = {"cost_per_kwh": 200, "cost_per_kw": 100, "lifetime_years": 20, "cost_of_capital": 0.08}
PLAIN = ONE_DAY | {"finance": COSTS}
ONE_SIZE = {"energy_mwh": {"min": 1, "max": 1}, "power_mw": {"min": 1, "max": 1}}
SIZED = ONE_DAY | {"sizing": ONE_SIZE | COSTS}

WORKED = {
    "name": "investment-worked",
    "currency": "EUR",
    "horizon": {"start": "2026-01-01", "periods": 730, "step": "12h", "timezone": "UTC"},
    "storage": ONE_DAY["storage"],
    "price": {
        "process": "chain",
        "values": [10, 110],
        "transition": [[0, 1], [1, 0]],
        "initial": [1, 0],
    },
    "finance": {
        "start_year": 2027,
        "lifetime_years": 20,
        "cost_per_kwh": 150,
        "cost_per_kw": 60,
        "upkeep_per_kw_year": 3,
        "cost_of_capital": 0.08,
        "inflation": 0.02,
        "grant_share": 0.1,
        "tax": {"rate": 0.25, "depreciation_years": 10},
        "debt": {"share": 0.6, "rate": 0.05, "years": 10},
        "fade": {"per_year": 0.005, "per_cycle": 0.00004},
        "replacements": [{"year": 12, "cost_per_kwh": 80}],
    },
    "scenarios": {"base": {}, "calmer": {"spread": {2027: 1.0, 2037: 0.6}}},
}
# Every kind of money, over a life that is short enough to appraise in full many times.
BRIEF = ONE_DAY | {
    "currency": "EUR",
    "storage": {"energy_mwh": 1, "power_mw": 1, "round_trip_efficiency": 0.85},
    "finance": WORKED["finance"]
    | {
        "lifetime_years": 5,
        "cost_per_kwh": 60,
        "cost_per_kw": 30,
        "tax": {"rate": 0.25, "depreciation_years": 2},
        "debt": {"share": 0.6, "rate": 0.05, "years": 4},
        "fade": {"per_year": 0.02, "per_cycle": 0.0001},
        "replacements": [{"year": 3, "cost_per_kwh": 15}],
    },
}


def appraiser(spec, changes=()):
    loaded = appraisable(load_spec(spec, changes).spec)
    return Appraiser(build_case(loaded), loaded)


def figures(spec, changes=(), scenario="base"):
    return appraiser(spec, changes).outcome(scenario).figures()


def appraised(spec, changes=()):
    """The whole result, with no run folder and no report."""
    return run.appraise(appraiser(spec, changes), Progress())


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def random_spec(seed):
    """A store that can fill and empty each day, with any of the kinds of money."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(random.uniform(low, high))

    def whole(low, high):
        return int(random.integers(low, high + 1))

    def some(**keys):
        return {key: value for key, value in keys.items() if random.random() < 0.7}

    life, energy = whole(3, 22), between(1, 5)
    left = (1 - np.cumsum(random.uniform(0, 0.03, life))).tolist()
    fades = [
        None,
        {"per_year": between(0, 0.02), "per_cycle": between(0, 5e-5)},
        {"curve": {age: left[age - 1] for age in sorted({1, whole(1, life), life})}},
        {"curve": left},
        {"curve": [1, *left]},
    ]
    renewals = random.choice(range(1, life), whole(0, min(3, life - 1)), replace=False).tolist()
    finance = {
        "start_year": 2030,
        "lifetime_years": life,
        "cost_per_kwh": between(20, 200),
        "cost_per_kw": between(0, 100),
        "cost_of_capital": between(0, 0.12),
        "fade": fades[seed % len(fades)],
        "replacements": [{"year": year, "cost_per_kwh": between(5, 90)} for year in renewals],
    }
    finance |= some(
        upkeep_per_year=between(0, 3000),
        upkeep_per_kwh_year=between(0, 3),
        upkeep_per_kw_year=between(0, 5),
        inflation=between(-0.01, 0.05),
        grant_share=between(0, 0.5),
        tax={"rate": between(0.1, 0.4), "depreciation_years": whole(1, life + 3)},
        debt={"share": between(0.2, 0.9), "rate": whole(0, 8) / 100, "years": whole(1, life)},
    )
    storage = {"energy_mwh": energy, "power_mw": between(1, 2)}
    storage |= {"charge_efficiency": between(0.85, 1), "discharge_efficiency": between(0.85, 1)}
    storage |= some(wear_cost_per_mwh=between(0, 20), minimum_mwh=between(0, 0.2) * energy)
    return ONE_DAY | {
        "storage": storage,
        "price": {"process": "path", "values": [between(5, 30), between(100, 180)]},
        "finance": finance,
        "scenarios": {"base": some(spread={2032: 1.0, 2040: between(0.6, 1.3)})},
    }
