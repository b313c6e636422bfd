"""What the specs share of the models whose stores can be appraised."""

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import Field

from storagectl.clock import YEARS
from storagectl.spec.base import Spec
from storagectl.spec.costs import Costs, cost_complaints
from storagectl.spec.finance import Finance, life_complaints
from storagectl.spec.scenarios import DEFAULT_SCENARIO, Scenario, Scenarios
from storagectl.spec.section import Complaints
from storagectl.spec.studies import Sizing
from storagectl.spec.time import Horizon


class InvestmentSpec(Spec):
    """A spec that takes `finance` and `scenarios`."""

    price_key: ClassVar[str] = "price"  # of the series that a scenario's prices stand for

    finance: Finance | None = Field(
        default=None,
        description="The costs, the life and the money, for `appraise`. With it, `size` and "
        "`sweep` rank by net present value.",
    )
    scenarios: Scenarios = Field(
        default={}, description="Views of future prices, by names of your own."
    )

    @property
    def is_appraised(self) -> bool:
        return bool(self.finance or self.scenarios)

    @property
    def costs(self) -> Costs:
        return Costs.of(self.sizing, self.finance)

    @property
    def views(self) -> dict[str, Scenario]:
        """The scenarios, of which the first leads: `base` if there is one."""
        given = self.scenarios or {DEFAULT_SCENARIO: Scenario()}
        return dict(sorted(given.items(), key=lambda item: item[0] != DEFAULT_SCENARIO))

    @property
    def start_year(self) -> int:
        return (self.finance and self.finance.start_year) or self.horizon.start.year

    @property
    def sells_reserves(self) -> bool:
        return False

    def coarsened(self) -> Self:
        """A spec whose replays are quicker and earn almost the same; or this one, if none is."""
        return self

    def with_reserve_prices(self, factor: float) -> Self:
        """The same spec, with any reserve prices that it spells out multiplied."""
        return self

    def without_price_forecasts(self) -> Self:
        """The same spec, less the series that foretell history's prices."""
        return self

    @staticmethod
    def check_costs(  # type: ignore[override]  # A check takes fields by name.
        horizon: Horizon,
        sizing: Sizing | None,
        finance: Finance | None,
        scenarios: Mapping[str, Scenario],
    ) -> Complaints:
        if faults := list(cost_complaints(sizing=sizing, finance=finance)):
            yield from faults
        elif finance or (sizing and scenarios):
            yield from appraisal_complaints(horizon, sizing, finance or Finance())
        elif scenarios:
            yield "finance", "is missing, and scenarios need it. Add the costs and the life."


def appraisal_complaints(horizon: Horizon, sizing: Sizing | None, finance: Finance) -> Complaints:
    """Of a spec that has every cost."""
    life = Costs.of(sizing, finance).lifetime_years
    key = f"{'finance' if finance.lifetime_years else 'sizing'}.lifetime_years"
    if life % 1:
        yield key, f"is {life:g}, but a cash flow goes by whole years. Round it."
    elif (finance.start_year or horizon.start.year) + life > YEARS[-1]:
        yield key, f"is {life:g}, which runs past the year {YEARS[-1]}. Shorten it."
    else:
        yield from ((f"finance.{k}", text) for k, text in life_complaints(finance, int(life)))
    if sizing and sizing.basis and finance.basis and sizing.basis != finance.basis:
        problem = f"is {finance.basis}, but sizing.basis is {sizing.basis}"
        yield "finance.basis", f"{problem}. Remove one of the two."
