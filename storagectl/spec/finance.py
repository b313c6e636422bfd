"""The `finance` section: the costs, the life and the money of an investment."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field

from storagectl.clock import YEARS
from storagectl.spec.costs import MAX_LIFE_YEARS, Basis, CostKeys
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Number, Whole

# No battery loses this share in a year, so such a rate is a percentage.
_LEAST_PERCENTAGE = 0.25


def _by_age(raw: Any) -> Any:
    """A list goes year by year. One that begins with 1 begins with the new battery."""
    if not isinstance(raw, list | tuple) or not raw:
        return raw
    try:
        begins_new = float(raw[0]) in (1, 100)
    except (TypeError, ValueError):
        begins_new = False
    return dict(enumerate(raw, 0 if begins_new else 1))


FadeCurve: TypeAlias = Annotated[
    dict[Whole, Annotated[Number, Field(ge=0, le=1)]], BeforeValidator(_by_age)
]


class Fade(Section):
    """How capacity falls, as a share of the new one. Give the rates, or `curve`."""

    alternatives = ((("curve",), ("per_year",)), (("curve",), ("per_cycle",)))

    per_year: Number | None = Field(default=None, ge=0, lt=1, description="Lost in each year.")
    per_cycle: Number | None = Field(
        default=None, ge=0, lt=1, description="Lost for each new capacity that is taken out."
    )
    curve: FadeCurve | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_LIFE_YEARS + 1,
        description="A vendor's table of what is left after so many years, as in "
        "`{1: 0.95, 10: 0.8, 20: 0.65}`; or a list, year by year.",
    )

    @staticmethod
    def check_curve(curve: Mapping[int, float] | None) -> Complaints:
        table = sorted((curve or {}).items())
        if strays := [age for age, _ in table if not 0 <= age <= MAX_LIFE_YEARS]:
            remedy = "Count years from when the cells are new, as in {1: 0.95, 10: 0.8}."
            yield f"curve.{strays[0]}", f"is no age that a battery has. {remedy}"
        for (_, before), (age, left) in pairwise(table):
            if left > before:
                remedy = "Give the share that is left, and put new cells under replacements."
                yield (
                    f"curve.{age}",
                    f"is {left:g}, which is more than the {before:g} before. {remedy}",
                )
                return


class Replacement(Section):
    """New cells, which restore the new capacity."""

    year: Whole = Field(ge=1, description="The year of the life, from 1, at whose end it is paid.")
    cost_per_kwh: Number = Field(ge=0, description="On the whole new capacity.")


class Tax(Section):
    """Tax on profit. Losses carry forward."""

    rate: Number = Field(ge=0, lt=1, description="The share of profit that is paid.")
    depreciation_years: Whole = Field(
        ge=1, le=MAX_LIFE_YEARS, description="The years over which capital is written off evenly."
    )


class Debt(Section):
    """A loan that is repaid as an annuity."""

    share: Number = Field(ge=0, le=1, description="Of the capital net of any grant.")
    rate: Number = Field(ge=0, lt=1, description="The nominal interest, a year.")
    years: Whole = Field(ge=1, le=MAX_LIFE_YEARS, description="The term.")


class Finance(CostKeys):
    """The [investment case](appraisal.md). A cost key stands here or in `sizing`, not in both."""

    basis: Basis | None = Field(
        default=None,
        description="Whether history or the model gives the prices that scenarios reshape. By "
        "default `sizing.basis`, or else `backtest` where there are data.",
    )
    start_year: Whole | None = Field(
        default=None,
        description="The calendar year that is the life's first. By default, the horizon's.",
    )
    inflation: Number = Field(
        default=0.0, gt=-0.5, lt=1, description="How fast all prices and costs grow, a year."
    )
    grant_share: Number = Field(
        default=0.0, ge=0, le=1, description="The share of the capital that a grant pays."
    )
    tax: Tax | None = Field(default=None, description="By default, none.")
    debt: Debt | None = Field(default=None, description="By default, none.")
    fade: Fade | None = Field(
        default=None, description="With it, `wear_cost_per_mwh` steers the policy but is not cash."
    )
    replacements: tuple[Replacement, ...] = Field(
        default=(), max_length=MAX_LIFE_YEARS, description="When new cells are bought."
    )
    every_year: bool | None = Field(
        default=None,
        description="Value every year, and interpolate none. By default, only if that is quick.",
    )

    @staticmethod
    def check_start_year(start_year: int | None) -> Complaints:
        if start_year is not None and start_year not in YEARS:
            remedy = f"Give a calendar year, from {YEARS[0]} to {YEARS[-1]}."
            yield "start_year", f"is {start_year}. {remedy}"

    @staticmethod
    def check_fade(fade: Fade | None) -> Complaints:
        # It would stop wear from being cash, and put nothing in its place.
        if fade and not fade.model_dump(exclude_none=True):
            yield "fade", "is empty. Give per_year, per_cycle or curve, or remove it."

    @staticmethod
    def check_replacements(replacements: tuple[Replacement, ...]) -> Complaints:
        years = [replacement.year for replacement in replacements]
        for index, year in enumerate(years):
            if year in years[:index]:
                yield f"replacements.{index}.year", f"repeats {year}. Replace cells once in a year."


def life_complaints(finance: Finance, life: int) -> Complaints:
    """Of whatever does not fit a life of so many years. Keys are within `finance`."""
    for index, replacement in enumerate(finance.replacements):
        if replacement.year > life:
            problem = f"is {replacement.year}, but the life ends with its year {life}"
            yield f"replacements.{index}.year", f"{problem}. Count the life's years from 1."
    if finance.debt and finance.debt.years > life:
        problem = f"is {finance.debt.years}, so the debt outlasts the store's {life} years"
        yield "debt.years", f"{problem}, with nothing to repay it from. Give at most {life}."
    renewals = sorted({0, life} | {min(each.year, life) for each in finance.replacements})
    # A year runs on its opening capacity, so the last of any set of cells needs no later figure.
    oldest = max(later - earlier for earlier, later in pairwise(renewals)) - 1
    fade, remedy = finance.fade or Fade(), "Add a replacement, or shorten the life"
    if fade.per_year and fade.per_year * oldest >= 1:
        emptied = f"which empties the battery in {math.ceil(1 / fade.per_year)} years"
        if fade.per_year >= _LEAST_PERCENTAGE:
            remedy = f"For {fade.per_year:g}%, write {fade.per_year / 100:g}"
        yield "fade.per_year", f"is {fade.per_year:g}, {emptied}. {remedy}."
    if fade.curve and max(fade.curve) < oldest:
        problem = f"stops at {max(fade.curve)} years, but the cells still run after {oldest}"
        yield "fade.curve", f"{problem}. {remedy}, or extend the table."
    elif empty := [age for age, left in (fade.curve or {}).items() if not left and age <= oldest]:
        yield "fade.curve", f"empties the battery in {min(empty)} years. {remedy}."
