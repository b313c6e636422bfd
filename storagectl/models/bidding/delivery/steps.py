"""Each step's draw and export.

The store's own limits come first, then the reserves that it has sold, then its schedule or the
freedom to leave it. Within those it takes the draw with the best payoff plus continuation value.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from storagectl.arrays import Floats
from storagectl.jit import inline_kernel, inner_kernel, kernel
from storagectl.models.bidding.delivery.book import Duties, draw_range, drift
from storagectl.models.bidding.delivery.payoff import (
    FREELY,
    NEVER,
    bends,
    best_export,
    permitted_draws,
    within,
)
from storagectl.storage.best_move import TIE, continuation_at
from storagectl.storage.payoff import Plant, draw_for, move_for
from storagectl.storage.store import next_level
from storagectl.storage.terms import Terms, plant_in

# A solver's answer may miss a bound by this share of the store.
TOLERANCE = 1e-7
# A step keeps to its bounds far more closely, since trading would use up any slack.
_SLACK = 1e-10

# `level` is as the step ends. `held_up` and `held_down` are shares of what was sold.
_FIELDS = "draw", "export", "level", "deployed_up", "deployed_down", "held_up", "held_down"
_FLOWS = np.dtype([(name, np.float64) for name in _FIELDS])
# The places in a state: the level, what may still be released today, and all that has been.
LEVEL, ALLOWANCE, RELEASED = range(3)

Flows: TypeAlias = NDArray[np.void]


def no_flows(periods: int) -> Flows:
    return np.zeros(periods, _FLOWS)


@kernel
def run_steps(
    widest: Plant,
    terms: Terms,
    duties: Duties,
    freedom: int,
    levels: Floats,
    continuation: Floats,
    state: Floats,
    flows: Flows,
) -> None:
    """Fill `flows`, and take `state` through them. `terms` and `duties` reach as far as is sold.

    `continuation` has a row a step. With no rows, the store follows its schedule.
    """
    for t in range(flows.size):
        plant, duty, flow = plant_in(widest, terms[t]), duties[t], flows[t]
        if terms[t].new_day:
            state[ALLOWANCE] = plant.daily_release
        level, own = state[LEVEL], freedom if duty.in_real_time else NEVER
        allowance = max(min(state[ALLOWANCE], duty.release_limit - state[RELEASED]), 0.0)
        if duty.live:
            least, most = _open_draws(plant, duty, NEVER, level, allowance)
            flow.draw = within(duty.scheduled, least, most)
            # The schedule did not allow for the cycles that a calm or earlier trading may take.
            unsure = flow.draw > draw_range(plant, duty, duty.sure_generation, True)[1]
            in_doubt = flow.draw < 0.0 or unsure or len(continuation) > 0
            if in_doubt and not _keeps_caps(widest, terms[t:], duties[t:], state, flow.draw):
                sparing = within(0.0, *_open_draws(plant, duty, FREELY, level, allowance))
                if _keeps_caps(widest, terms[t:], duties[t:], state, sparing):
                    flow.draw = sparing
            if len(continuation) and own != NEVER:
                least, most = _open_draws(plant, duty, own, level, allowance)
                best = _best_draw(
                    plant, duty, own, level, state[ALLOWANCE], least, most, levels, continuation[t]
                )
                # Trading must leave the cycles that the reserves will need.
                for draw in (within(0.0, least, most), best):
                    if _keeps_caps(widest, terms[t:], duties[t:], state, draw):
                        flow.draw = draw
            flow.export = best_export(
                plant, duty, own, duty.generation, flow.draw, duty.long, duty.short
            )[0]
        move, released = _deploy(plant, duty, level, allowance, flow)
        state[LEVEL] = flow.level = next_level(plant, level, move)
        state[ALLOWANCE] -= released
        state[RELEASED] += released
        _count_held(plant, duty, level, level + move, flow)


@inner_kernel
def _open_draws(
    plant: Plant, duty: Any, freedom: int, level: float, allowance: float
) -> tuple[float, float]:
    """The permitted draws, or else the nearest, that hold the reserves and are possible."""
    drifted, slack = level + drift(plant, duty), _SLACK * plant.capacity
    holds = draw_range(plant, duty, duty.generation, True)
    safe = (
        within(draw_for(plant, duty.lowest - slack - drifted), *holds),
        within(draw_for(plant, duty.highest + slack - drifted), *holds),
    )
    least, most = draw_range(plant, duty, duty.generation, False)
    spare = max(allowance - duty.deployed_up / plant.discharge_efficiency, 0.0)
    limits = (
        within(draw_for(plant, max(-drifted, -spare)), least, most),
        within(
            draw_for(plant, plant.capacity - drifted), max(least, draw_for(plant, -spare)), most
        ),
    )
    low, high = permitted_draws(plant, duty, freedom, duty.generation)
    return within(within(low, *safe), *limits), within(within(high, *safe), *limits)


@inner_kernel
def _best_draw(
    plant: Plant,
    duty: Any,
    freedom: int,
    level: float,
    allowance: float,
    least: float,
    most: float,
    levels: Floats,
    continuation: Floats,
) -> float:
    """It lies where the payoff or the continuation value bends. A tie goes to the schedule."""
    drifted, corners = level + drift(plant, duty), bends(plant, duty, duty.generation)
    tried = (duty.scheduled, least, most) + corners  # noqa: RUF005  Kernels cannot unpack it.
    best, best_total = 0.0, -math.inf
    for k in range(len(tried) + levels.size):
        draw = tried[k] if k < len(tried) else draw_for(plant, levels[k - len(tried)] - drifted)
        if k and not least <= draw <= most:
            continue
        draw = within(draw, least, most)
        move = move_for(plant, draw)
        total = best_export(plant, duty, freedom, duty.generation, draw, duty.long, duty.short)[1]
        total += continuation_at(levels, continuation, drifted + move, allowance + min(move, 0.0))
        if k == 0 or total > best_total + TIE * abs(best_total):
            best, best_total = draw, total
    return best


@inner_kernel
def _keeps_caps(widest: Plant, terms: Terms, duties: Duties, state: Floats, draw: float) -> bool:
    """Whether, after this draw, a store that moves only when it must keeps to its limits on cycles.

    It looks to the end of tomorrow, beyond which no policy has sold anything.
    """
    if math.isinf(widest.daily_release) and math.isinf(duties[0].release_limit):
        return True
    level, allowance, released, midnights = state[LEVEL], state[ALLOWANCE], state[RELEASED], 0
    for t in range(duties.size):
        plant, duty = plant_in(widest, terms[t]), duties[t]
        drifted = level + drift(plant, duty)
        if t and terms[t].new_day:
            allowance, midnights = plant.daily_release, midnights + 1
            if midnights > 1:
                break
        if t:
            needed = draw_for(plant, within(drifted, duty.lowest, duty.highest) - drifted)
            draw = within(needed, *draw_range(plant, duty, duty.sure_generation, True)) * duty.live
        move = move_for(plant, draw)
        release = duty.deployed_up / plant.discharge_efficiency - min(move, 0.0)
        allowance, released = allowance - release, released + release
        left = min(allowance, duty.release_limit - released)
        if release > 0.0 and left < -TOLERANCE * plant.capacity:
            return False
        level = plant.retention * (drifted + move)
    return True


@inner_kernel
def _deploy(
    plant: Plant, duty: Any, level: float, allowance: float, flow: Any
) -> tuple[float, float]:
    """Deploy as far as the store can. Returns the step's whole move, and what it releases."""
    own = move_for(plant, flow.draw)
    stored = duty.deployed_down * plant.charge_efficiency
    spare = max(min(level + own + stored, allowance + min(own, 0.0)), 0.0)
    released = min(duty.deployed_up / plant.discharge_efficiency, spare)
    stored = within(plant.capacity - (level + own - released), 0.0, stored)
    flow.deployed_up = released * plant.discharge_efficiency
    flow.deployed_down = stored / plant.charge_efficiency
    return own + stored - released, released - min(own, 0.0)


@inner_kernel
def _count_held(plant: Plant, duty: Any, start: float, end: float, flow: Any) -> None:
    slack, import_room = 10 * TOLERANCE * plant.capacity, plant.import_limit * plant.line_efficiency
    up_room = min(duty.discharge_limit + flow.draw, plant.export_limit - flow.export)
    down_room = min(duty.charge_limit - flow.draw, import_room + flow.export)
    flow.held_up = min(
        _share(up_room, duty.up_power, slack),
        _share(min(start, flow.level), duty.up_energy, slack),
        _share(flow.deployed_up, duty.deployed_up, slack),
    )
    flow.held_down = min(
        _share(down_room, duty.down_power, slack),
        _share(plant.capacity - max(start, end), duty.down_energy, slack),
        _share(flow.deployed_down, duty.deployed_down, slack),
    )


@inline_kernel
def _share(had: float, needed: float, slack: float) -> float:
    return 1.0 if needed <= max(had, 0.0) + slack else max(had, 0.0) / needed
