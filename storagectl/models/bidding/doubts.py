"""Faults and warnings about a bidding spec that only its data, or its times together, can show."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from storagectl.clock import DAY, HOUR, format_step
from storagectl.errors import Fault, InputError
from storagectl.models.bidding.forecast.outlook import Outlook
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.processes.calibration import LEAST_DAYS, is_constant
from storagectl.processes.case import Case
from storagectl.series.regular import Series
from storagectl.series.units import PER_MW_BLOCK

# No forecast comes this close to its price: real ones correlate with it at 0.9 to 0.97.
_THE_SAME = 0.9999
# Operators' own files cross in a few rows. Beyond this share of them, it is a mistake.
_MOST_CROSSED = 0.01
# A mistaken time zone moves a series by up to this many hours.
_MOST_SLIP = 3


def refuse_faults(case: Case) -> None:
    spec, series, faults = cast(BiddingSpec, case.spec), case.inputs.others, []
    prices = [key for key in series if key == "day_ahead.data" or key.startswith("real_time.")]
    for key in (f"day_ahead.predictors.{name}" for name in spec.day_ahead.predictors):
        for price in [price for price in prices if _are_alike(series[key], series[price])][:1]:
            message = (
                f"{key} is the price itself, as {price} has it, which is not known when the "
                "auction closes. Name another column. Foresight shows what known prices earn."
            )
            faults.append(Fault(message, key))
    for name, product in spec.ancillary.items():
        quoted = series.get(f"ancillary.{name}.data")
        if quoted and quoted.unit == PER_MW_BLOCK and product.block is None:
            message = f"The prices of {name} are for a block, so give its length, as in block: 4h."
            faults.append(Fault(message, f"ancillary.{name}.block"))
    crossed, steps, first = _crossings(case)
    if crossed > _MOST_CROSSED * steps:
        message = (
            f"real_time.long is above real_time.short in {crossed:,} steps, the first at {first}, "
            "but a surplus cannot be paid more than a shortfall is charged. Check whether the two "
            "are swapped."
        )
        faults.append(Fault(message, "real_time.long"))
    if faults:
        raise InputError(*faults)


def warnings(case: Case) -> list[str]:
    spec = cast(BiddingSpec, case.spec)
    checks = _on_information, _on_settlement, _on_steps, _on_reserves
    return [text for check in checks for text in check(case, spec)]


def short_history(outlook: Outlook) -> list[str]:
    timeline = outlook.timeline
    known = np.count_nonzero(~np.isnan(outlook.prices[: timeline.offset]))
    if known * (timeline.grid.step / DAY) >= LEAST_DAYS or outlook.auction.forecast:
        return []
    return [
        f"There are under {LEAST_DAYS} days of day-ahead prices to learn from at the start, so the "
        "first bids are poor, and a day with no earlier price is not bid. Give earlier prices."
    ]


def _on_information(case: Case, spec: BiddingSpec) -> Iterator[str]:
    auction, series = spec.day_ahead, case.inputs.others
    if auction.forecast and _are_alike(series["day_ahead.forecast"], series["day_ahead.data"], 0):
        yield "day_ahead.forecast is the price itself, so the policy knows each day in advance."
    elif auction.predictors or auction.forecast:
        given = "day_ahead.forecast" if auction.forecast else "The predictors"
        yield (
            f"{given} count{'s' * bool(auction.forecast)} as known at {auction.closes_at:%H:%M} on "
            "the day before. Operators may issue or revise forecasts after that, which would "
            "flatter the value."
        )
    forecast = getattr(spec.generation, "forecast", None)
    output = case.inputs.series.get("generation")
    if forecast and output and _are_alike(case.inputs.forecasts["generation"], output):
        yield "generation.forecast is the output itself, so the farm has no errors to pay for."
    if forecast and forecast.published_at > auction.closes_at:
        yield (
            f"generation.forecast is published at {forecast.published_at:%H:%M}, after the auction "
            f"closes at {auction.closes_at:%H:%M}, so the bids are made without it. If it is out "
            "sooner, correct generation.forecast.published_at."
        )


def _on_settlement(case: Case, spec: BiddingSpec) -> Iterator[str]:
    if spec.generation and not spec.real_time:
        yield (
            "With no real_time section the farm's errors are settled at the day-ahead price, so "
            "they cost nothing. A real plant pays for them: add real_time."
        )
    if spec.deviate != spec.settlement.deviate:
        yield "With no farm there is no imbalance to shrink, so to_balance is the same as never."
    if spec.chases_real_time:
        seen = "its own" if spec.settlement.observed == "all" else "the last step's"
        yield (
            f"Real-time earnings are a price-taker's, who knows {seen} final price as each step "
            "begins. Where that comes out later, or the plant's imbalance moves it, it earns less."
        )
        yield (
            "Foresight knows the spread between the two markets, so any policy's share of it is "
            "small. Compare with foresight of the day-ahead market alone."
        )
    crossed, _, first = _crossings(case)
    if crossed:
        yield (
            f"real_time.long is above real_time.short in {crossed:,} steps, the first at {first}. "
            "They are settled as they stand."
        )
    if spec.step_discount < 1:
        yield "A backtest is not discounted, so the discount rate has no effect in this model."


def _on_reserves(case: Case, spec: BiddingSpec) -> Iterator[str]:
    for name, product in spec.ancillary.items():
        quoted = case.inputs.others.get(f"ancillary.{name}.data")
        if not (product.data and quoted and (hours := quoted.row_hours)):
            continue
        rows = f"The file of {name} has a row for every {hours} hours"
        if quoted.unit == PER_MW_BLOCK and product.block and product.block != hours * HOUR:
            block = format_step(product.block)
            yield f"{rows}, but its price is paid for each block of {block}. Check the two."
        elif quoted.unit != PER_MW_BLOCK and not product.data.unit:
            remedy = f"If it is for the whole row, set unit: {PER_MW_BLOCK}; if not, per_mw_hour."
            yield f"{rows}, whose price is taken to be for each of them. {remedy}"
    for name in (name for name in spec.policies if spec.ancillary and name not in spec.built_in):
        yield f"{name} is a policy of your own, and so offers no reserves."


def _on_steps(case: Case, spec: BiddingSpec) -> Iterator[str]:
    data, step = case.inputs.others["day_ahead.data"].grid, spec.horizon.step
    if data.step > (spec.day_ahead.block or step):
        yield (
            f"The day-ahead prices have a step of {format_step(data.step)}, but the position may "
            f"change every {format_step(spec.day_ahead.block or step)}. If the auction sells "
            f"nothing shorter, write day_ahead.block: {format_step(data.step)}."
        )
    if (case.grid.start - data.start) % min(data.step, step):
        yield (
            "The steps cut across the intervals of the day-ahead prices, which run every "
            f"{format_step(data.step)} from {data.start:%H:%M} UTC. Check horizon.timezone."
        )


def _are_alike(one: Series, other: Series, most_slip: int = _MOST_SLIP) -> bool:
    """In any unit, and whatever hours lie between their clocks."""
    values, an_hour = one.on(other.grid), max(HOUR // other.grid.step, 1)
    for slip in range(-most_slip, most_slip + 1):
        pair = np.array([np.roll(values, slip * an_hour), other.values])
        pair = pair[:, ~np.isnan(pair).any(axis=0)]
        varies = pair.shape[1] > 2 and not (is_constant(pair[0]) or is_constant(pair[1]))
        if varies and abs(np.corrcoef(pair)[0, 1]) > _THE_SAME:
            return True
    return False


def _crossings(case: Case) -> tuple[int, int, str]:
    """The steps with the long price above the short, all steps, and the first."""
    if (long := case.inputs.others.get("real_time.long")) is None:
        return 0, 0, ""
    above = np.nan_to_num(long.values - case.inputs.others["real_time.short"].on(long.grid))
    crossed = above > 1e-6
    first = long.grid.start + int(crossed.argmax()) * long.grid.step
    return int(crossed.sum()), crossed.size, f"{first:%Y-%m-%d %H:%M} UTC"
