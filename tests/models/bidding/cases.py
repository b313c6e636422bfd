"""Bidding specs, plain and random, each with the raw series that it reads."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support import autoregression, run_stages, write_series

ZONE = "Europe/Berlin"
# The eves of both changes of the clock, and a day with neither.
SPRING, AUTUMN, SUMMER = "2023-03-25", "2023-10-28", "2023-06-10"
AUCTION = {"closes_at": "12:00", "published_at": "13:00"}
SETTLEMENTS, FREEDOMS = ("single", "two_price", "apart"), ("never", "to_balance", "freely")


def column(name, **keys):
    """A data block, whose file `Case.backtest` fills in."""
    return {"column": name, **keys}


# A farm with no forecast, which needs no fit.
GUSTS = {
    "process": "chain",
    "values": [4.0, 13.0, 24.0],
    "transition": [[0.8, 0.2, 0.0], [0.15, 0.7, 0.15], [0.0, 0.2, 0.8]],
    "data": column("wind"),
}


def with_file(tree, file):
    if not isinstance(tree, dict):
        return tree
    filled = {key: with_file(value, file) for key, value in tree.items()}
    return filled | {"file": file} if "column" in tree else filled


@dataclass
class Case:
    """A spec, and its series by UTC time. They begin before the horizon."""

    spec: dict
    series: pd.DataFrame
    folder: Path

    @property
    def times(self):
        horizon = self.spec["horizon"]
        start = pd.Timestamp(horizon["start"]).tz_convert("UTC")
        return pd.date_range(start, periods=horizon["periods"], freq=horizon["step"])

    def copy(self, **sections):
        """A copy with these sections replaced, or with None left out."""
        spec = {key: value for key, value in (self.spec | sections).items() if value is not None}
        return Case(deepcopy(spec), self.series.copy(), self.folder)

    def written(self):
        file = self.folder / f"series-{len(list(self.folder.iterdir()))}.csv"
        first, step = self.series.index[0].tz_localize(None), self.spec["horizon"]["step"]
        write_series(file, first, step, **{k: v.to_numpy() for k, v in self.series.items()})
        return with_file(self.spec, file)

    def backtest(self):
        return run_stages(self.written(), "backtest")


def rows_of(result, policy="optimal"):
    dispatch = result.tables["dispatch"]
    return dispatch[dispatch["policy"] == policy].reset_index(drop=True)


def figures_of(result, policy="optimal"):
    figures = result.figures["backtest"]
    return figures[policy] if policy.endswith("foresight") else figures["policies"][policy]


def local(moment, zone=ZONE):
    return pd.Timestamp(moment, tz=zone)


def empty_case(folder, start, periods, step="1h", days_before=16):
    first = (start.normalize() - pd.DateOffset(days=days_before)).tz_convert("UTC")
    last = start.tz_convert("UTC") + (periods - 1) * pd.Timedelta(step)
    horizon = {"start": start.isoformat(), "periods": periods, "step": step}
    spec = {
        "model": "bidding",
        "horizon": horizon | {"timezone": str(start.tz)},
        "day_ahead": AUCTION | {"data": column("auction")},
    }
    return Case(spec, pd.DataFrame(index=pd.date_range(first, last, freq=step)), folder)


def known(folder, prices, start=SUMMER, step="1h", **series):
    """A lossless store of 10 MWh and 2 MW, whose forecast of these prices is right.

    Before the horizon each series repeats its first day, so any sensible forecast is right too.
    """
    case = empty_case(folder, local(start), len(prices), step)
    day = pd.Timedelta("1D") // pd.Timedelta(step)
    for name, given in ({"auction": prices} | series).items():
        values = np.broadcast_to(np.array(given, float), len(prices))
        before = np.resize(np.resize(values, day), len(case.series) - len(prices))
        case.series[name] = np.r_[before, values]
    case.series["outlook"] = case.series["auction"]
    case.spec["day_ahead"]["forecast"] = column("outlook")
    case.spec["storage"] = {"energy_mwh": 10, "power_mw": 2, "round_trip_efficiency": 1}
    return case


def real_time(settlement, deviate="never", observed="none"):
    sources = {"data": column("spot"), "pricing": settlement}
    if settlement == "apart":
        sources = {"long": column("long"), "short": column("short")}
    return sources | {"deviate": deviate, "observed": observed}


def farm(published_at="09:00"):
    """It needs 60 days of data to fit to."""
    forecast = {"data": column("wind_forecast"), "published_at": published_at}
    fit = {"process": "markov", "capacity_mw": 30, "states": 4, "half_life_days": 30}
    return fit | {"data": column("wind"), "forecast": forecast}


def noisy(folder, random, start, periods, step="1h", days_before=16):
    """Every series that a spec might read, with runs of negative prices. It has no store yet."""
    case = empty_case(folder, start, periods, step, days_before)
    series, count = case.series, len(case.series)
    hours = series.index.tz_convert(start.tz).hour.to_numpy()

    def noise(persistence, std):
        return autoregression(random, count, persistence, std)

    series["wind_forecast"] = np.clip(13 + noise(0.9, 8), 0, 30)
    series["wind"] = np.clip(series["wind_forecast"] + noise(0.7, 4), 0, 30)
    series["load"] = 50 + noise(0.8, 10)
    series["auction"] = 2 * series["load"] - 60 + 30 * np.sin(hours / 2) + noise(0.7, 25)
    series["outlook"] = series["auction"] + noise(0.5, 10)
    series["spot"] = series["auction"] + noise(0.6, 30)
    series["long"] = series["spot"] - random.exponential(10, count)
    series["short"] = series["spot"] + random.exponential(10, count)
    for name in "abc":
        series[f"reserve_{name}"] = np.maximum(10 + noise(0.9, 10), 0)
    case.series = series.round(3)
    return case


def random_case(seed, folder, hours=60, settlement=None, deviate=None, products=None):
    """An awkward plant in awkward markets, of which the arguments fix parts."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def sometimes(chance, **keys):
        return keys if random.random() < chance else {}

    def varying(usual, *others):
        by_hour = [pick(*others) if random.random() < 0.2 else usual for _ in range(24)]
        return pick(usual, usual, {"by_hour": by_hour})

    step = pick("1h", "1h", "1h", "15min")
    eve = local(pick(SPRING, AUTUMN, SUMMER))
    # Short cases begin late, to take in midnight and the change of the clock.
    start = eve + pd.Timedelta(hours=pick(0, 0, 7, 14) if hours > 24 else pick(20, 22, 24))
    wind = pick(None, None, None, None, GUSTS, GUSTS, farm(), farm("07:00"), farm("11:00"))
    periods = hours if step == "1h" else hours * 2
    case = noisy(folder, random, start, periods, step, 62 if wind and "forecast" in wind else 16)
    spec, size = case.spec, random.uniform(8, 50)

    endings = {}, {}, {"final": "initial"}, {"final": 35.0}, {"final_mwh": 0.4 * size}
    spec["storage"] = {
        "energy_mwh": size,
        "charge_mw": random.uniform(6, 20),
        "discharge_mw": random.uniform(6, 20),
        "charge_efficiency": random.uniform(0.7, 1),
        "discharge_efficiency": random.uniform(0.7, 1),
        "minimum_mwh": pick(0.0, 0.1 * size),
        "initial_mwh": random.uniform(0.1, 0.9) * size,
        "availability": varying(1.0, 0.0, 0.5),
        **pick(*endings),
        **sometimes(0.3, self_discharge_per_hour=0.01),
        **sometimes(0.5, wear_cost_per_mwh=4.0),
        **sometimes(0.25, max_cycles_per_day=random.uniform(0.5, 1.5)),
        **sometimes(0.2, max_cycles_per_year=random.uniform(300, 600)),
        **sometimes(0.15, power_measured_at="store"),
    }
    spec["grid"] = {
        **sometimes(0.6, export_mw=varying(random.uniform(5, 30), 0.0, 4.0)),
        **sometimes(0.5, import_mw=varying(random.uniform(5, 30), 0.0, 3.0)),
        **sometimes(0.4, efficiency=0.93),
        **sometimes(0.3, import_fee_per_mwh=varying(6.0, 25.0)),
        **sometimes(0.3, export_fee_per_mwh=varying(2.0, 9.0)),
    }
    if wind:
        contracts = {}, {}, {"premium_per_mwh": 20}, {"strike_per_mwh": 45}, {"floor_per_mwh": 30}
        spec["generation"] = wind | pick(*contracts)
        spec["generation"] |= sometimes(0.3, support_at_negative_prices=False)
        if random.random() < 0.3:
            spec["grid"]["import_mw"] = 0.0
            # Only the wind could then bring the store to a final level.
            spec["storage"].pop("final", None)
            spec["storage"].pop("final_mwh", None)

    spec["day_ahead"] |= pick({}, {"forecast": column("outlook")})
    spec["day_ahead"] |= sometimes(0.6 if step == "15min" else 0.1, block="1h")
    settlement, deviate = (
        settlement or pick(None, *SETTLEMENTS, "single"),
        deviate or pick(*FREEDOMS),
    )
    if settlement:
        spec["real_time"] = real_time(settlement, deviate, pick("none", "all"))

    spec["ancillary"] = {
        name: {
            "direction": pick("up", "down", "both"),
            "duration_h": pick(0.0, 0.45, 1.0, 2.0),
            **pick({"data": column(f"reserve_{name}")}, {"price_per_mw_hour": 9.0}),
            **pick({}, {"block": "1h"}, {"block": "4h"}, {"block": "4h"}, {"block": "24h"}),
            **pick({}, {"closes_at": "08:00"}, {"closes_at": "10:00"}, {"closes_at": "16:00"}),
            **sometimes(0.4, power_factor=1.25),
            **sometimes(0.5, deployed=random.uniform(0.02, 0.2)),
            **sometimes(0.3, max_mw=random.uniform(1, 6)),
            **sometimes(0.25, accepted=0.6),
        }
        for name in "abc"[: pick(0, 1, 2, 3) if products is None else products]
    }
    for name in ("auction", "spot", "long", "wind", "reserve_a"):
        if random.random() < 0.15:
            first = random.integers(1, len(case.times) // 2)
            case.series.loc[case.times[first : first + pick(1, 3)], name] = np.nan
    spec["policies"], spec["solver"] = ["optimal", "timetable"], {"levels": 9}
    return case


def short_case(seed, folder, settlement=None, deviate=None, products=None):
    """A random case that a mixed-integer program can solve: ten hours, and no gap in energy."""
    case = random_case(seed, folder, 10, settlement, deviate, products)
    series, case.spec["policies"] = case.series, ["timetable"]
    energy = ["auction", "spot", "long", "wind"]
    series[energy] = series[energy].ffill()
    series["long"] = np.minimum(series["long"], series["short"])
    if "generation" in case.spec:
        # Foresight bids a block's mean output and settles the rest, which is not the optimum.
        case.spec["day_ahead"].pop("block", None)
    return case
