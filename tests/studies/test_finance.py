import pytest

from storagectl.spec.costs import Costs
from storagectl.studies.finance import Investment, annuity


def test_chois_yearly_costs():
    assert [round(cost / annuity(0.1, 10)) for cost in (600, 1200, 2500, 4000)] == [
        98,
        195,
        407,
        651,
    ]


def test_finance_worked_by_hand():
    terms = {"cost_per_kwh": 0.06, "cost_per_kw": 0.04, "upkeep_per_year": 10, "lifetime_years": 2}
    investment = Investment(Costs(**terms, cost_of_capital=0.25), 1, 1)
    # 100 now, for 60 at the end of each of two years.
    found = investment.appraisal(70)
    expected = {"npv": -13.6, "subsidy": 13.6, "irr": 0.130662, "payback_years": 5 / 3}
    expected["break_even_cost_per_kwh"] = 0.06 * 0.864
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-5)
    assert investment.appraisal(11)["irr"] == pytest.approx(-0.894875, rel=1e-5)
    assert investment.appraisal(60)["irr"] == pytest.approx(0, abs=1e-9)
    assert investment.appraisal(9)["irr_note"] == "it earns no more than its upkeep"
