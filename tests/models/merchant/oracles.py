"""Slow, plain solutions that share no code with the package. They take a spec as a dict."""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import bmat, diags, eye

NO_GENERATION = {"values": [0.0], "transition": [[1.0]], "initial": [1.0]}


def best_cash(spec, move, wind, price):
    """The best cash of a change of level, over every generation at which the cash has a corner."""
    storage, grid = spec["storage"], spec["grid"]
    if not -storage["discharge_mw"] - 1e-9 <= move <= storage["charge_mw"] + 1e-9:
        return -np.inf
    draw = (
        move / storage["charge_efficiency"] if move > 0 else move * storage["discharge_efficiency"]
    )
    most_in = grid["import_mw"] * grid["efficiency"]
    best = -np.inf
    for generated in (0, wind, draw, draw + grid["export_mw"], draw - most_in):
        sent = generated - draw
        if (
            -1e-9 <= generated <= wind + 1e-9
            and -most_in - 1e-9 <= sent <= grid["export_mw"] + 1e-9
        ):
            bought = (price + grid["import_fee_per_mwh"]) / grid["efficiency"]
            best = max(best, sent * (price * grid["efficiency"] if sent >= 0 else bought))
    return best - storage["wear_cost_per_mwh"] * max(-draw, 0)


def exhaustive_value(spec, jumps=((0.0, 1.0),), subdivide=1):
    """Try every move from every level. Steps are hours, and power is measured at the store.

    With `subdivide`, moves may also end between levels, where the value is interpolated.
    """
    storage, price, farm = spec["storage"], spec["price"], spec.get("generation", NO_GENERATION)
    count, discount = spec["solver"]["levels"], spec["discount_factor"]
    levels = np.linspace(0, storage["energy_mwh"], count)
    ends = np.linspace(0, storage["energy_mwh"], (count - 1) * subdivide + 1)
    kept = (1 - storage["self_discharge_per_hour"]) * levels
    prices, moves = np.array(price["values"], float), np.array(price["transition"])
    lagged = price["observed"] != "all"
    if price["observed"] == "none":
        jumps = [(sum(size * chance for size, chance in jumps), 1.0)]

    def step_back(later, known_prices, price_rows):
        values = np.zeros((len(known_prices), len(farm["values"]), count))
        for (i, known), (j, wind) in itertools.product(
            enumerate(known_prices), enumerate(farm["values"])
        ):
            expected = np.einsum("a,b,abk->k", price_rows[i], farm["transition"][j], later)
            worth = np.interp(ends, levels, discount * np.interp(kept, levels, expected))
            for size, chance in jumps:
                reach = ends.size - 1
                cash = np.array(
                    [
                        best_cash(spec, k * ends[1], wind, known + size)
                        for k in range(-reach, reach + 1)
                    ]
                )
                for k in range(count):
                    window = cash[reach - k * subdivide :][: ends.size]
                    values[i, j, k] += chance * np.max(window + worth)
        return values

    final = storage["final"]
    last = np.zeros(count) if final == "free" else None
    if final == "initial":
        last = -1e30 * ~np.isclose(levels, storage["initial_mwh"])
    elif final != "free":
        last = final * levels
    values = np.tile(last, (len(prices), len(farm["values"]), 1))
    for _ in range(spec["horizon"]["periods"] - 1):
        values = step_back(values, moves @ prices if lagged else prices, moves)
    start, first = np.argmin(abs(levels - storage["initial_mwh"])), np.array(price["initial"])
    if lagged:
        return step_back(values, [first @ prices], [first])[0, :, start] @ farm["initial"]
    return first @ step_back(values, prices, moves)[..., start] @ farm["initial"]


def milp_value(spec, prices, winds):
    """The best undiscounted cash, with binaries against both ways at once in store and line.

    Steps are hours, and power is measured at the meter. Where the price is NaN nothing flows.
    """
    storage, grid, count = spec["storage"], spec["grid"], len(prices)
    live, prices = ~np.isnan(prices), np.nan_to_num(prices)
    keep, line = 1 - storage["self_discharge_per_hour"], grid["efficiency"]
    low, one = storage["minimum_mwh"], eye(count)
    start, usable = storage["initial_mwh"] - low, storage["energy_mwh"] - low
    limits = [storage["charge_mw"], storage["discharge_mw"], grid["export_mw"], grid["import_mw"]]
    into, out_of = storage["charge_efficiency"], storage["discharge_efficiency"]
    balance = one - diags([keep], [-1], shape=(count, count))
    # charge, discharge, export, bought, generated, level before loss, charging?, exporting?
    rows = bmat(
        [
            [-one, one, -one, line * one, one, None, None, None],
            [-into * one, one / out_of, None, None, None, balance, None, None],
            [one, None, None, None, None, None, -limits[0] * one, None],
            [None, one, None, None, None, None, limits[1] * one, None],
            [None, None, one, None, None, None, None, -limits[2] * one],
            [None, None, None, one, None, None, None, limits[3] * one],
        ]
    )
    zeros, ones = np.zeros(count), np.ones(count)
    equal = np.r_[zeros, start, zeros[1:]]
    upper = np.r_[equal, zeros, limits[1] * ones, zeros, limits[3] * ones]
    most = np.r_[*(limit * live for limit in limits), winds * live, usable * ones, ones, ones]
    least = np.zeros(8 * count)
    wear, fee = storage["wear_cost_per_mwh"], grid["import_fee_per_mwh"]
    gains = np.r_[zeros, -wear * ones, prices * line, -prices - fee, np.zeros(4 * count)]
    if storage["final"] == "initial":
        least[6 * count - 1] = most[6 * count - 1] = start / keep
    elif storage["final"] != "free":
        gains[6 * count - 1] = storage["final"] * keep
    solution = milp(
        -gains,
        constraints=LinearConstraint(rows, np.r_[equal, np.full(4 * count, -np.inf)], upper),
        integrality=np.r_[np.zeros(6 * count), ones, ones],
        bounds=Bounds(least, most),
        options={"mip_rel_gap": 1e-8},
    )
    assert solution.success
    return -solution.fun
