"""The best move from every level of an even grid at once, for any continuation value.

On a piece of the payoff with slope m, the objective is continuation(y) + m * y plus a constant. So
the best level y is a *peak* of that function, or lies at an end of the piece, a *kink*. Peaks do
not depend on the level moved from, and a concave stretch of the continuation value holds at most
one. Each peak and each kink is thus one vectorised sweep over the levels from which it can win.

Where continuation value and payoff are both concave the sweeps tile the grid, and peaks are the
thresholds of Zhou's proposition 2.2. Negative prices and support break either concavity; then
sweeps overlap and compete.

Moves and levels count in grid cells here.
"""

import math

from storagectl.arrays import Floats, Ints
from storagectl.jit import inline_kernel, inner_kernel
from storagectl.storage.payoff import (
    Plant,
    Rates,
    branch,
    branch_count,
    kinks,
    paid_to_charge,
    payoff,
    rates_at,
)

# A bend of the continuation value smaller than this share of its size is rounding, not convexity.
_ROUNDING = 8e-15
# A move this near a whole number of cells is one.
_SNAP = 1e-10


@inline_kernel
def average_over_jumps(
    plant: Plant,
    generation: float,
    price: float,
    sizes: Floats,
    weights: Floats,
    support: Floats,
    continuation: Floats,
    value: Floats,
    spare: Floats,
    ends: Ints,
) -> None:
    """Write the expected best payoff plus continuation value to `value`.

    `support` has a payment for each jump, or is empty. `spare` and `ends` are scratch.
    """
    stretches = concave_stretches(continuation, ends)
    never_sell_below, buy_below, sell_above = decisive_prices(plant, continuation, ends, stretches)
    merge_below = max(buy_below, plant.price_floor)
    if support.size:
        merge_below, sell_above = -math.inf, math.inf
    fill(value, 0.0)
    jump = 0
    while jump < sizes.size:
        # The payoff is linear in price, so prices that lead to one move merge into their mean.
        weight, moment = weights[jump], weights[jump] * sizes[jump]
        selling, paid_on_top = price + sizes[jump] > sell_above, 0.0
        if support.size:
            paid_on_top = support[jump]
        jump += 1
        while jump < sizes.size and (selling or price + sizes[jump] < merge_below):
            weight += weights[jump]
            moment += weights[jump] * sizes[jump]
            jump += 1
        merged = max(price + moment / weight, plant.price_floor)
        rates = rates_at(plant, merged, paid_on_top)
        paid, branches = paid_to_charge(plant, generation, rates), branch_count(generation, rates)
        if stretches == 1 and branches == 1 and (not paid or merged < never_sell_below):
            _add_by_thresholds(plant, generation, rates, paid, weight, continuation, value)
        else:
            fill(spare, -math.inf)
            for index in range(branches):
                own = branch(rates, index, branches)
                _maximise(plant, generation, own, continuation, ends, stretches, spare)
            for k in range(value.size):
                value[k] += weight * spare[k]


@inline_kernel
def _add_by_thresholds(
    plant: Plant,
    generation: float,
    rates: Rates,
    charge_only: bool,
    weight: float,
    continuation: Floats,
    value: Floats,
) -> None:
    """Add `weight` times the maximum to `value`, from the top down. `continuation` is concave."""
    top = continuation.size - 1
    cells_per_mwh = top / plant.capacity
    corners = kinks(plant, generation, rates)
    lowest = 0.0 if charge_only else corners[0]
    move, gain = snap(lowest * cells_per_mwh), payoff(plant, lowest, generation, rates)
    left = top + 1  # Levels from here up are done.
    for corner in corners[1:]:
        next_move = snap(corner * cells_per_mwh)
        if next_move - move < _SNAP:
            continue
        next_gain = payoff(plant, corner, generation, rates)
        slope = (next_gain - gain) / (next_move - move)
        peak = summit(continuation, 0, top, slope)
        kink_from = min(max(peak - math.ceil(move) + 1, 0), left)
        _add_kink(value, continuation, move, gain, weight, kink_from, left)
        left = min(max(peak - math.floor(next_move), 0), kink_from)
        total = weight * (continuation[peak] + gain + slope * (peak - left - move))
        window, fall = value[left:], weight * slope
        for k in range(kink_from - left):
            window[k] += total - fall * k
        if left == 0:
            return
        move, gain = next_move, next_gain
    _add_kink(value, continuation, move, gain, weight, 0, left)


@inline_kernel
def _add_kink(
    value: Floats,
    continuation: Floats,
    move: float,
    gain: float,
    weight: float,
    first: int,
    stop: int,
) -> None:
    if stop <= first:
        return
    down, up = math.floor(move), math.ceil(move)
    window, below, above = value[first:], continuation[first + down :], continuation[first + up :]
    upper = weight * (move - down)
    lower, constant = weight - upper, weight * gain
    for k in range(stop - first):
        window[k] += constant + lower * below[k] + upper * above[k]


@inner_kernel
def _maximise(
    plant: Plant,
    generation: float,
    rates: Rates,
    continuation: Floats,
    ends: Ints,
    stretches: int,
    best: Floats,
) -> None:
    """Raise `best` to the maximum over one branch of the payoff, for any continuation value."""
    top = continuation.size - 1
    cells_per_mwh = top / plant.capacity
    corners = kinks(plant, generation, rates)
    move, gain = snap(corners[0] * cells_per_mwh), payoff(plant, corners[0], generation, rates)
    # A kink can win only between the first peak of the piece above and the last of the one below.
    last_peak = top
    for corner in corners[1:]:
        next_move = snap(corner * cells_per_mwh)
        if next_move - move < _SNAP:
            continue
        next_gain = payoff(plant, corner, generation, rates)
        slope = (next_gain - gain) / (next_move - move)
        first_peak = peak = -1
        for stretch in range(stretches):
            left, right = ends[stretch], ends[stretch + 1]
            top_of_stretch = summit(continuation, left, right, slope)
            if left < top_of_stretch < right or top_of_stretch in (0, top):
                peak = top_of_stretch
                first_peak = peak if first_peak < 0 else first_peak
                _try_peak(best, peak, continuation[peak] + gain, slope, move, next_move)
        _try_kink(best, continuation, move, gain, first_peak, last_peak)
        move, gain, last_peak = next_move, next_gain, peak
    _try_kink(best, continuation, move, gain, 0, last_peak)


@inline_kernel
def _try_peak(
    best: Floats, peak: int, total: float, slope: float, least: float, most: float
) -> None:
    """Offer `peak` to every level that reaches it by a move between `least` and `most`."""
    first = max(peak - math.floor(most), 0)
    count = min(peak - math.ceil(least), best.size - 1) + 1 - first
    total += slope * (peak - first - least)
    window = best[first:]
    for k in range(count):
        window[k] = max(window[k], total - slope * k)


@inline_kernel
def _try_kink(
    best: Floats, continuation: Floats, move: float, gain: float, lowest: int, highest: int
) -> None:
    """Offer `move` to every level that it takes to between `lowest` and `highest`."""
    down, up = math.floor(move), math.ceil(move)
    first = max(lowest - down, 0)
    count = min(highest - up, best.size - 1) + 1 - first
    if count <= 0:
        return
    share = move - down
    window, below, above = best[first:], continuation[first + down :], continuation[first + up :]
    for k in range(count):
        window[k] = max(window[k], gain + below[k] + share * (above[k] - below[k]))


@inline_kernel
def concave_stretches(continuation: Floats, ends: Ints) -> int:
    """Write the bounds of the continuation value's concave stretches to `ends`, and count them."""
    # Counting vectorises and listing does not, so count first: mostly there is nothing to list.
    dents = 0
    for k in range(continuation.size - 2):
        dents += _dented(continuation[k], continuation[k + 1], continuation[k + 2])
    ends[0] = 0
    count = 1
    if dents:
        for k in range(continuation.size - 2):
            ends[count] = k + 1
            count += _dented(continuation[k], continuation[k + 1], continuation[k + 2])
    ends[count] = continuation.size - 1
    return count


@inline_kernel
def _dented(below: float, at: float, above: float) -> bool:
    return (above - at) - (at - below) > _ROUNDING * abs(at)


@inline_kernel
def decisive_prices(
    plant: Plant, continuation: Floats, ends: Ints, stretches: int
) -> tuple[float, float, float]:
    """The price below which discharging never pays, and those beyond which the move is fixed."""
    least = most = 0.0
    for stretch in range(stretches):
        left, right = ends[stretch], ends[stretch + 1]
        most = max(most, continuation[left + 1] - continuation[left])
        least = min(least, continuation[right] - continuation[right - 1])
    cells_per_mwh = (continuation.size - 1) / plant.capacity
    least, most = least * cells_per_mwh, most * cells_per_mwh
    to_market = plant.discharge_efficiency * plant.line_efficiency
    from_market = plant.charge_efficiency * plant.line_efficiency
    buy_below = min(least / to_market, least * from_market - plant.import_fee)
    sell_above = most / to_market + plant.wear_cost / plant.line_efficiency + plant.export_fee
    return least / to_market, buy_below, sell_above


@inline_kernel
def summit(continuation: Floats, left: int, right: int, slope: float) -> int:
    """Where continuation value + slope * level stops rising, within a concave stretch."""
    if continuation[left + 1] - continuation[left] + slope <= 0.0:
        return left
    if continuation[right] - continuation[right - 1] + slope > 0.0:
        return right
    while left < right:
        middle = (left + right) >> 1
        rising = continuation[middle + 1] - continuation[middle] + slope > 0.0
        left, right = (middle + 1, right) if rising else (left, middle)
    return left


@inline_kernel
def snap(cells: float) -> float:
    whole = float(math.floor(cells + 0.5))
    return whole if abs(cells - whole) < _SNAP else cells


@inline_kernel
def fill(target: Floats, number: float) -> None:
    for k in range(target.size):
        target[k] = number
