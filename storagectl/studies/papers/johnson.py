"""Johnson, Howell and Duck (2017): figures 1 to 5, and the values that section 5 quotes.

The paper's text leaves out settings that its authors' program has. Their headline figures use the
delay, five commitments from 0.01 to 1 MW, a taper that starts a fifth of the way from a bound, and
a charging limit and taper that are multiplied by the one-way efficiency.
"""

import math
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import weibull_min

from storagectl.processes.common.turbine import PowerCurve
from storagectl.processes.diffusion.law import PeriodicLaw
from storagectl.processes.diffusion.observed import DiffusionProcess
from storagectl.studies.papers.bench import Bench

_POWERS, _ENERGIES = (0.25, 0.5, 0.75, 1.0), (0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
_PENALTIES = (0.0, 0.04, 0.12, 0.25, 0.5, 1.0)
_QUANTILES = (1, 5, 25, 50, 75, 95, 99)
_LARGE = {"storage.energy_mwh": 4, "storage.power_mw": 1, "storage.taper_per_hour": 1.2}
# Curves need no more than this, and the quoted values get the default.
_DRAWN = {"solver.tolerance": 0.005}
_COARSE = "Most of the paper's results are from a coarse grid. Our grid error is about {:,.0f}."


def run(bench: Bench) -> None:
    wind(bench)
    sample_days(bench)
    headline(bench)
    sizes(bench)
    penalties(bench)


def wind(bench: Bench) -> None:
    process = cast(DiffusionProcess, bench.case("johnson").calibrated.processes["generation"])
    law, curve = PeriodicLaw.of(process.diffusion, 24, 600), cast(PowerCurve, process.curve)
    edges = np.linspace(0, 30, 61)
    speeds = (edges[1:] + edges[:-1]) / 2
    below = [np.interp(edges, *pair) for pair in zip(law.values, law.cumulative, strict=True)]
    mean, square = ((law.masses * law.values**power).sum(axis=1).mean() for power in (1, 2))
    variation = math.sqrt(square / mean**2 - 1)
    shape = brentq(lambda k: weibull_min.std(k) / weibull_min.mean(k) - variation, 0.5, 20)
    densities = {
        "diffusion": np.diff(np.mean(below, axis=0)) / np.diff(edges),
        "weibull": weibull_min.pdf(speeds, shape, scale=mean / weibull_min.mean(shape)),
    }
    shares = np.array(_QUANTILES) / 100
    quantiles = [np.interp(shares, *pair) for pair in zip(law.cumulative, law.values, strict=True)]
    by_hour = pd.DataFrame(quantiles, columns=[f"p{share}" for share in _QUANTILES])
    factors = law.mean_powers(curve) / curve.rated_mw
    bench.tables |= {
        "figure_1a": pd.DataFrame({"wind_speed_ms": speeds} | densities),
        "figure_1b": by_hour.assign(hour=law.hours),
        "figure_2a": pd.DataFrame({"wind_speed_ms": edges, "generation_mw": curve(edges)}),
        "figure_2b": pd.DataFrame({"hour": law.hours, "capacity_factor": factors}),
    }
    bench.figure("Table 1", "Capacity factor", "%", 29.5, 100 * factors.mean(), 0.05)


def sample_days(bench: Bench) -> None:
    shared = _DRAWN | {"balancing.delay_periods": 1, "simulation.paths": 2, "horizon.periods": 24}
    for part, store in bench.each("Johnson, figure 3", [("a", _LARGE), ("b", {})]):
        day = bench.simulate("johnson", shared | store).tables["sample_day"]
        size = bench.case("johnson", store).spec.model_dump()["storage"]["energy_mwh"]
        bench.tables[f"figure_3{part}"] = day.assign(level_share=day["level_mwh"] / size)
    bench.tables["figure_3c"] = day[["hour", "wind_speed_ms"]]
    bench.tables["figure_3d"] = day[["hour", "price"]]


def headline(bench: Bench) -> None:
    small, faster, larger = (
        bench.figures("johnson", _headline_setting(*size))
        for size in bench.each("Johnson, headline", [(1.0, 0.25), (1.0, 1.0), (4.0, 0.25)])
    )
    for words, key, published, within in (
        ("With no store", "no_storage_value_per_year", 70_583, 0.5),
        ("1 MWh and 250 kW add", "storage_value_per_year", 11_500, 50),
    ):
        reason = _COARSE.format(small["solver"]["grid_error"][key])
        bench.figure("Figure 4", words, "GBP a year", published, small[key], within, reason)
    rate, capacity = faster["storage_value_per_year"], larger["storage_value_per_year"]
    bench.claim(
        "Figure 4",
        "Four times the rate adds more than four times the capacity",
        rate > capacity,
        f"1 MWh and 1 MW add {rate:,.0f} GBP a year, and 4 MWh and 250 kW add {capacity:,.0f}. "
        "The authors' own program ranks them as we do.",
    )


def sizes(bench: Bench) -> None:
    rows = []
    for power, energy in bench.grid("Johnson, figure 4", _POWERS, _ENERGIES):
        figures = bench.figures("johnson", _headline_setting(energy, power) | _DRAWN)
        rows.append([power, energy, figures["storage_value_per_year"]])
    bench.table("figure_4", rows, "power_mw", "energy_mwh", "storage_value_per_year")


def penalties(bench: Bench) -> None:
    rows = []
    for delay, penalty in bench.grid("Johnson, figure 5", (0, 1), _PENALTIES):
        terms = {"balancing.penalty": penalty, "balancing.delay_periods": delay}
        figures = bench.figures("johnson", _headline_setting(1.0, 0.25) | terms | _DRAWN)
        timing = "delay" if delay else "no delay"
        rows.append([f"store, {timing}", penalty, figures["value_per_year"]])
        rows.append([f"no store, {timing}", penalty, figures["no_storage_value_per_year"]])
    table = bench.table("figure_5", rows, "case", "penalty", "value_per_year")
    curves = table.pivot(index="penalty", columns="case", values="value_per_year")
    falling = bool((curves.diff().iloc[1:] < 0).all(axis=None))
    bench.claim("Figure 5", "A higher penalty lowers every value", falling)
    lowest = bool((curves.iloc[1:].idxmin(axis=1) == "no store, delay").all())
    bench.claim("Figure 5", "The delay with no store is lowest", lowest)


def _headline_setting(energy_mwh: float, power_mw: float) -> dict[str, Any]:
    efficiency, taper = math.sqrt(0.7), power_mw / (0.2 * (energy_mwh or 1.0))
    return {
        "storage.energy_mwh": energy_mwh,
        "storage.power_mw": None,
        "storage.charge_mw": efficiency * power_mw,
        "storage.discharge_mw": power_mw,
        "storage.taper_per_hour": taper,
        "storage.charge_taper_per_hour": efficiency * taper,
        "balancing.delay_periods": 1,
        "balancing.commitment_levels": np.linspace(0.01, 1, 5).tolist(),
    }
