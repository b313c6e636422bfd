"""Perfect foresight of every series, under the same rules as a policy.

The farm then has no errors, so a plant that may not chase the real-time price delivers just what it
sold. One that may has two schedules: the position, which it could have delivered, and what it does.

A search for a size values many designs, and so is spared the search for binaries.
"""

import math
from dataclasses import replace

import numpy as np

from storagectl.models.bidding.market import Market
from storagectl.models.bidding.planning.columns import Dispatch, Offers
from storagectl.models.bidding.planning.energy import energy_plan, suits
from storagectl.models.bidding.planning.plan import best_plan
from storagectl.models.bidding.planning.problem import Blocks, Plan, Problem, Prospect, at_market
from storagectl.models.bidding.planning.stretches import Stretch, at_once, in_stretches
from storagectl.models.bidding.site import Site
from storagectl.progress import Advance, unwatched
from storagectl.storage.program import Program


def day_ahead_foresight(site: Site, market: Market, advance: Advance = unwatched) -> Plan:
    """Of the auction, and of any reserves that the site offers."""
    whole = _whole(site, market)
    if suits(whole):
        advance(site.grid.periods)
        return energy_plan(whole)

    def solve(problem: Problem, _: float, most_nodes: int | None) -> Stretch:
        plan = best_plan(problem, most_nodes=most_nodes)
        return Stretch(plan, plan.level)

    return in_stretches(whole, solve, market.case.wants_averages, advance)


def gains_by_deviating(site: Site, market: Market) -> bool:
    """Whether foresight can do better than to deliver just what it sold."""
    spec = market.spec
    always_bids = market.auction_open[market.live].all() and Blocks(site.blocks).lengths.max() == 1
    # What is refused after the auction has closed can be traded only in real time.
    frees_room = any(r.accepted < 1 and r.closes_at >= site.closes_at for r in site.reserves)
    return spec.deviate == "freely" and (not always_bids or spec.chases_real_time or frees_room)


def foresight(site: Site, market: Market, advance: Advance = unwatched) -> tuple[Plan, str]:
    """The best plan, and the freedom that it uses."""
    if not gains_by_deviating(site, market):
        return day_ahead_foresight(site, market, advance), "never"
    prices, whole = market.prices, _whole(site, market)
    has_one_price = np.array_equal(prices.long, prices.short, equal_nan=True)
    if has_one_price and prices.in_real_time[market.live].all() and suits(whole):
        advance(site.grid.periods)
        return _apart(whole, market), "freely"

    def solve(problem: Problem, position_level: float, most_nodes: int | None) -> Stretch:
        return _together(problem, market, position_level, most_nodes)

    if math.isfinite(whole.release):  # Each of the two schedules would need its own shadow price.
        return at_once(whole, solve, market.case.wants_averages), "freely"
    return in_stretches(whole, solve, market.case.wants_averages, advance), "freely"


def _whole(site: Site, market: Market) -> Problem:
    prices, grid = market.prices, site.grid
    prospect = Prospect(
        np.where(market.auction_open, prices.day_ahead, np.nan),
        market.support(site.terms),
        np.nan_to_num(market.generation),
        prices.deployed_up,
        prices.deployed_down,
        np.where(market.reserves_open, market.reserve_prices, np.nan),
    )
    release = (site.storage.max_cycles_per_year or math.inf) * grid.years * site.plant.capacity
    return Problem(
        site, site.plant, range(grid.periods), prospect, site.storage.held_at_start, release
    )


def _apart(whole: Problem, market: Market) -> Plan:
    """Under one price, cash is position * (day_ahead - real_time) + delivered * real_time."""
    site, prospect = whole.site, whole.prospect
    real_time = np.where(market.live, market.prices.long, np.nan)
    by_step = replace(site, blocks=np.arange(site.grid.periods))
    delivery = energy_plan(
        replace(whole, site=by_step, prospect=prospect._replace(price=real_time))
    )
    terms = site.terms.copy()
    terms["import_fee"] = terms["export_fee"] = 0.0
    unsalvaged = site.storage.model_copy(
        update={"final": "free"} if site.storage.salvage_price else {}
    )
    on_paper = replace(
        whole,
        site=replace(site, terms=terms, storage=unsalvaged),
        plant=site.plant._replace(wear_cost=0.0),
        prospect=prospect._replace(price=prospect.price - real_time, support=0 * prospect.support),
    )
    return delivery._replace(position=energy_plan(on_paper).position)


def _together(
    problem: Problem, market: Market, position_level: float, most_nodes: int | None
) -> Stretch:
    program, prospect, plant = Program(problem.plant.capacity), problem.prospect, problem.plant
    offers, generation = Offers(program, problem), prospect.generation
    span = slice(problem.periods.start, problem.periods.stop)
    on_paper = replace(problem, level=position_level)
    position = Dispatch(
        program, on_paper, offers, problem.blocks, market.auction_open[span], generation
    )
    offers.back_early_offers(position)
    position.trade(prospect.price)
    if problem.site.approach.target is not None:
        position.end()
    steps = Blocks(np.arange(len(problem.periods)))
    delivery = Dispatch(program, problem, offers.decided(), steps, market.live[span], generation)
    delivery.deliver()

    long, short = np.nan_to_num([market.prices.long[span], market.prices.short[span]])
    swing = problem.terms["max_rise"] / plant.charge_efficiency + problem.terms["max_fall"]
    most = (generation.max() + swing) / plant.line_efficiency
    surplus, shortfall = program.columns(long, 0.0, most), program.columns(-short, 0.0, most)
    program.exclude(surplus[long > short], shortfall[long > short])
    imbalance = program.rows(0.0, 0 * most)
    program.enter(imbalance, surplus, -1.0)
    program.enter(imbalance, shortfall, 1.0)
    untraded = np.flatnonzero(~market.prices.in_real_time[span])
    on_schedule = program.rows(0.0, np.zeros(untraded.size))
    for dispatch, sign in ((delivery, 1.0), (position, -1.0)):
        program.enter(imbalance, dispatch.sold, sign * plant.line_efficiency)
        program.enter(imbalance, dispatch.bought, -sign / plant.line_efficiency)
        program.enter(on_schedule, dispatch.charge[untraded], sign)
        program.enter(on_schedule, dispatch.discharge[untraded], -sign)

    values = program.solve(most_nodes)
    (draw, _, level), (_, export, on_paper_level) = delivery.flows(values), position.flows(values)
    return Stretch(Plan(draw, at_market(plant, export), level, offers.sold(values)), on_paper_level)
