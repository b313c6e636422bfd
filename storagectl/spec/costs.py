"""What a store costs, and how long it earns. `sizing` and `finance` both take these keys."""

from dataclasses import dataclass, fields
from typing import Any, Literal, Self, TypeAlias

from pydantic import Field

from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Number

Basis: TypeAlias = Literal["model", "backtest"]

MAX_LIFE_YEARS = 200
_REQUIRED = ("cost_per_kwh", "cost_per_kw", "lifetime_years", "cost_of_capital")


def _cost(description: str) -> Any:
    return Field(default=None, ge=0, description=description)


class CostKeys(Section):
    """Each may be left to the other section, so none is required here."""

    cost_per_kwh: Number | None = _cost("The capital cost of energy. Required.")
    cost_per_kw: Number | None = _cost("The capital cost of power. Required.")
    upkeep_per_year: Number | None = _cost("Fixed upkeep, if anything is built.")
    upkeep_per_kwh_year: Number | None = _cost("Fixed upkeep that grows with energy.")
    upkeep_per_kw_year: Number | None = _cost("Fixed upkeep that grows with power.")
    lifetime_years: Number | None = Field(
        default=None, ge=1, le=MAX_LIFE_YEARS, description="How long the store earns. Required."
    )
    cost_of_capital: Number | None = Field(
        default=None,
        ge=0,
        le=1,
        description="The nominal return that capital must earn a year, as in 0.08. Required.",
    )

    def given_costs(self) -> dict[str, float]:
        return self.model_dump(include=set(CostKeys.model_fields), exclude_none=True)


@dataclass(frozen=True)
class Costs:
    """The cost keys of a spec, from whichever section has each."""

    cost_per_kwh: float
    cost_per_kw: float
    lifetime_years: float
    cost_of_capital: float
    upkeep_per_year: float = 0.0
    upkeep_per_kwh_year: float = 0.0
    upkeep_per_kw_year: float = 0.0

    @classmethod
    def of(cls, *sections: CostKeys | None) -> Self:
        given = [section.given_costs() for section in sections if section]
        return cls(**{key: value for costs in given for key, value in costs.items()})


def cost_complaints(**sections: CostKeys | None) -> Complaints:
    """Of keys that several of these sections have, or that none has, if there is a section."""
    given = {name: section.given_costs() for name, section in sections.items() if section}
    for key in (field.name for field in fields(Costs) if given):
        homes = [name for name, costs in given.items() if key in costs]
        if len(homes) > 1:
            yield f"{homes[1]}.{key}", f"is also given as {homes[0]}.{key}. Remove one of the two."
        elif not homes and key in _REQUIRED:
            meaning = str(CostKeys.model_fields[key].description).removesuffix(" Required.")
            yield f"{[*given][-1]}.{key}", f"is missing. Add it: {meaning[0].lower()}{meaning[1:]}"
