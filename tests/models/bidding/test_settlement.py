"""Cash in each market: random plants audited step by step, and cases worked by hand."""

import numpy as np
import pytest

from tests.models.bidding.cases import (
    column,
    farm,
    figures_of,
    known,
    local,
    noisy,
    random_case,
    real_time,
    rows_of,
)
from tests.models.bidding.oracles import Rules, audit
from tests.support import seeds, slow

STEADY = {"process": "chain", "values": [10.0], "transition": [[1.0]], "data": column("wind")}


# In the last four, the reserves compete with the schedule or the ending for too few cycles.
# In the one before, HiGHS leaves a trace in a column that was closed.
@pytest.mark.parametrize("seed", [*seeds(1, 16), *map(slow, (40253, 200, 213, 1064, 1173))])
def test_every_step_of_a_random_plant_keeps_the_rules(seed, tmp_path):
    case = random_case(seed, tmp_path)
    result, rules = case.backtest(), Rules(case)
    for policy in ("optimal", "timetable", "foresight"):
        audit(case, result, policy)
        if rules.end is not None:
            left = rows_of(result, policy)["level_mwh"].iloc[-1] - rules.minimum
            warned = any(text.startswith(f"{policy} ended at") for text in result.warnings)
            assert left == pytest.approx(rules.end, abs=1e-4) or warned


@pytest.mark.parametrize(
    "name",
    ["level_mwh", *map(slow, ["charge_mw", "position_mw", "ancillary_up_mw", "cash_real_time"])],
)
def test_the_audit_finds_one_wrong_number(name, tmp_path):
    up = {"price_per_mw_hour": 5, "direction": "up", "duration_h": 1}
    case = known(tmp_path, [10, 20, 90]).copy(ancillary={"up": up})
    result = case.backtest()
    audit(case, result, "optimal")
    result.tables["dispatch"].loc[1, name] += 0.001
    with pytest.raises(AssertionError):
        audit(case, result, "optimal")


def test_a_position_is_paid_at_the_far_end_of_the_line(tmp_path):
    case = known(tmp_path, [10, 100])
    case.spec["storage"]["wear_cost_per_mwh"] = 3
    case.spec["grid"] = {"efficiency": 0.8, "import_fee_per_mwh": 4, "export_fee_per_mwh": 5}
    result = case.backtest()
    rows = rows_of(result)
    assert list(rows["export_mw"]) == pytest.approx([-2, 2])
    assert list(rows["position_mw"]) == pytest.approx([-2.5, 1.6])
    assert list(rows["cash"]) == pytest.approx([-25 - 10, 160 - 8 - 6])
    expected = {"day_ahead": 135, "real_time": 0, "costs": -24}
    assert figures_of(result)["by_market"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settlement", "prices"),
    [
        (None, [50, 50, 50, 50]),
        ("single", [30, 80, 30, 80]),
        ("two_price", [30, 50, 50, 80]),
        ("apart", [25, 75, 40, 90]),
    ],
)
def test_a_farms_errors_are_settled_at_the_long_or_the_short_price(settlement, prices, tmp_path):
    spot = np.array([30, 80, 30, 80])
    series = {"spot": spot, "long": spot - 5, "short": spot + 10, "wind": [13, 13, 8, 8]}
    case = known(tmp_path, [50] * 4, **series)
    case = case.copy(generation=STEADY, real_time=settlement and real_time(settlement))
    result = case.backtest()
    rows = rows_of(result)
    assert list(rows["position_mw"]) == pytest.approx([10] * 4)
    assert list(rows["imbalance_mw"]) == pytest.approx([3, 3, -2, -2])
    assert list(rows["cash"]) == pytest.approx(500 + np.array([3, 3, -2, -2]) * prices)
    assert any("cost nothing" in text for text in result.warnings) == (settlement is None)


def test_errors_are_settled_day_ahead_in_a_step_with_no_real_time_price(tmp_path):
    case = known(tmp_path, [50] * 3, spot=[30, np.nan, 30], wind=13)
    rows = rows_of(case.copy(generation=STEADY, real_time=real_time("single")).backtest())
    assert list(rows["cash_real_time"]) == pytest.approx([90, 150, 90])


def test_a_block_with_a_missing_price_is_not_traded(tmp_path):
    case = known(tmp_path, [1, 1, 20, 20, 90, 90])
    case.series.loc[case.times[1], "auction"] = np.nan
    case.spec["day_ahead"]["block"] = "2h"
    assert list(rows_of(case.backtest())["position_mw"]) == pytest.approx([0, 0, -2, -2, 2, 2])


def test_a_position_holds_for_its_block_and_the_repeated_hour_is_two(tmp_path):
    quarters = np.array([-30, 10, 10, 10])
    prices = np.concatenate([mean + quarters for mean in (50, 49, 10, 90)])
    case = known(tmp_path, prices, start="2023-10-29", step="15min")
    case.spec["day_ahead"]["block"] = "1h"
    case.spec["storage"]["wear_cost_per_mwh"] = 2
    rows = rows_of(case.backtest())
    assert list(rows["position_mw"]) == pytest.approx(np.repeat([0, 0, -2, 2], 4))


def test_a_farm_offers_less_when_a_shortfall_is_dearer_and_more_when_a_surplus_is(tmp_path):
    case = noisy(tmp_path, np.random.default_rng(0), local("2023-06-10"), 24, days_before=62)
    case.spec["storage"] = {"energy_mwh": 0.01, "power_mw": 0.01, "round_trip_efficiency": 0.8}
    case = case.copy(generation=farm(), real_time=real_time("apart"))
    case.series["auction"] = auction = 100 + case.series["load"] / 10

    def offer(loss_if_long, loss_if_short):
        case.series["long"], case.series["short"] = auction - loss_if_long, auction + loss_if_short
        return rows_of(case.backtest())["position_mw"]

    cautious, even, bold = offer(5, 45), offer(25, 25), offer(45, 5)
    assert (cautious <= even + 0.02).all()
    assert (even <= bold + 0.02).all()
    # The forecast's errors have a deviation of 4, so its deciles are 5 from its median.
    assert 2.5 < (even - cautious).mean() < 7.5
    assert 2.5 < (bold - even).mean() < 7.5
