"""The `scenarios` section: views of future prices."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field

from storagectl.clock import YEARS
from storagectl.errors import shown
from storagectl.spec.data import Data
from storagectl.spec.messages import Restated
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Amount, Number

DEFAULT_SCENARIO = "base"
MAX_SCENARIOS, _LONGEST_NAME = 50, 80
# No view of the future multiplies prices by more. A larger factor is a percentage.
_LARGEST_FACTOR = 10


def _by_year(raw: Any) -> Any:
    if not isinstance(raw, Mapping) or not raw:
        raise Restated("must give a number for one year or more, as in {2027: 1.0, 2037: 0.8}.")
    for year in raw:
        if not (str(year).isdecimal() and len(str(year)) == 4 and int(year) in YEARS):
            remedy = "Name calendar years, as in {2027: 1.0, 2037: 0.8}."
            raise Restated(f"has the key {shown(year)}, which is no year. {remedy}")
    return raw


Factors: TypeAlias = Annotated[dict[int, Amount], BeforeValidator(_by_year)]
Prices: TypeAlias = Annotated[dict[int, Number], BeforeValidator(_by_year)]


class Scenario(Section):
    """One view of future prices, in the money of time 0. With no keys, history repeats.

    Values by year are interpolated, and held beyond their ends.
    """

    alternatives = ((("mean",), ("curve",), ("data",)),)

    spread: Factors | None = Field(
        default=None, description="By year, a factor on each price's distance from its day's mean."
    )
    mean: Prices | None = Field(default=None, description="By year, the mean price to shift to.")
    curve: Data | None = Field(
        default=None, description="The same from a file, with a row a month, quarter or year."
    )
    data: Data | None = Field(
        default=None, description="The prices themselves, at the horizon's step or finer."
    )
    ancillary: Factors | None = Field(
        default=None, description="By year, a factor on the prices of reserves."
    )

    @staticmethod
    def check_factors(
        spread: Mapping[int, float] | None, ancillary: Mapping[int, float] | None
    ) -> Complaints:
        for key, factors in (("spread", spread), ("ancillary", ancillary)):
            for year, factor in (factors or {}).items():
                if factor > _LARGEST_FACTOR:
                    problem = f"is {factor:g}, but must be a factor of at most {_LARGEST_FACTOR}"
                    yield f"{key}.{year}", f"{problem}. For {factor:g}%, write {factor / 100:g}."


def _filled(raw: Any) -> Any:
    """A name with nothing after it is a scenario with no keys."""
    if not isinstance(raw, Mapping):
        return raw
    return {name: {} if given is None else given for name, given in raw.items()}


def _short_names(scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
    for name in scenarios:
        if not name.strip() or len(name) > _LONGEST_NAME:
            remedy = f"Use from 1 to {_LONGEST_NAME} characters."
            raise Restated(f"has the name '{shown(name)}', which cannot head a table. {remedy}")
    return scenarios


Scenarios: TypeAlias = Annotated[
    dict[str, Scenario],
    Field(max_length=MAX_SCENARIOS),
    BeforeValidator(_filled),
    AfterValidator(_short_names),
]
