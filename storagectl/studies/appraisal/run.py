"""The whole investment case: every scenario, each year of history, and what matters most."""

from typing import Any

from storagectl.clock import DAY
from storagectl.errors import InputError
from storagectl.models.self_check import self_check
from storagectl.outcomes.headline import length_words
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.stages import Pipeline
from storagectl.studies.appraisal import summary
from storagectl.studies.appraisal.appraiser import Appraiser, Outcome
from storagectl.studies.appraisal.doubts import LEAVES_OUT, assumption_warnings, figure_warnings
from storagectl.studies.appraisal.history import days_of_data, history_years
from storagectl.studies.appraisal.life import Change
from storagectl.studies.appraisal.markets import Markets
from storagectl.studies.appraisal.measures import break_even_capital
from storagectl.studies.appraisal.sensitivity import break_even_spread, tornado
from storagectl.studies.appraisal.tables import cash_flow_table, price_table
from storagectl.studies.appraisal.valuation import Valuer
from storagectl.studies.appraisal.verdict import largest_risks, verdict
from storagectl.studies.appraisal.workbook import workbook
from storagectl.timegrid import TimeGrid

WORKBOOK = "cash-flow.xlsx"


def appraise(appraiser: Appraiser, progress: Progress) -> Result:
    spec, project = appraiser.spec, appraiser.project
    result = _first_year(appraiser, progress)
    outcomes, scenarios = {}, {}
    with progress.task("Running the scenarios", 2 * len(appraiser.views)) as advance:
        for name in appraiser.views:
            outcomes[name] = appraiser.outcome(name)
            advance(1)
            scenarios[name] = _scenario_figures(appraiser, name, outcomes[name])
            advance(1)
    appraisal = _terms(appraiser) | {"scenarios": scenarios}
    result.add(Result({"appraisal": appraisal}))
    result.add(on_each_year_of_history(appraiser, progress))
    appraisal = result.figures["appraisal"]
    appraisal["sensitivity"] = tornado(appraiser, progress)
    earnings = outcomes[appraiser.lead].operation["earnings"].to_numpy()
    appraisal["break_even"] = break_even_spread(appraiser, progress)
    appraisal["break_even"] |= break_even_capital(project, earnings)
    appraisal["risks"] = largest_risks(appraisal)
    appraisal["verdict"] = verdict(appraisal, spec.currency)
    days = result.figures["scaled_from_days"]
    if days and not appraiser.views[appraiser.lead].has_own_prices:
        appraisal["verdict"].insert(1, f"That is scaled up from {length_words(days)} of prices.")
    appraisal["leaves_out"] = LEAVES_OUT

    doubts = [*assumption_warnings(appraiser), *figure_warnings(scenarios, bool(project.debt))]
    result.warnings += [text for text in doubts if text not in result.warnings]
    result.tables["cash_flow"] = table = cash_flow_table(appraiser, outcomes)
    result.tables["scenario_prices"] = prices = price_table(appraiser)
    for name, rows in prices[prices["year"] == spec.start_year].groupby("scenario"):
        months = (f"{spec.start_year}-{month:02}" for month in rows["month"])
        means = dict(zip(months, rows["mean_price"], strict=True))
        appraisal["scenarios"][name]["first_year_mean_prices"] = means
    result.panels[:0] = summary.panels(spec.money, appraisal, table, prices)
    result.charts[:0] = summary.charts(spec.money, appraisal, table, prices)
    result.documents[WORKBOOK] = workbook(spec, appraisal, outcomes, result.warnings)
    return result


def _terms(appraiser: Appraiser) -> dict[str, Any]:
    project, grid = appraiser.project, appraiser.markets.grid
    periods = {"start": grid.start.isoformat(), "end": grid.end.isoformat(), "dates": grid.span()}
    return {
        "basis": appraiser.markets.basis,
        "prices_from": periods,
        "start_year": appraiser.spec.start_year,
        "lifetime_years": project.life,
        "cost_of_capital": project.cost_of_capital,
        "capital_cost": project.investment.capital,
        "net_capital": project.net_capital,
        "debt": project.debt,
        "lead_scenario": appraiser.lead,
    }


def _first_year(appraiser: Appraiser, progress: Progress) -> Result:
    """All that qualifies the value of a new store at history's prices, or the model's."""
    case, on_data = appraiser.valuer.pipeline().case, appraiser.markets.on_data
    # A model that only replays makes further replays, to see how far its value can be trusted.
    case = case.for_figures(case.spec, averages=case.spec.replays_only)
    stage = "backtest" if on_data else "solve"
    pipeline = Pipeline(case.spec, (stage,), case)
    result, valued = pipeline.opening(), pipeline.run(stage, progress)
    figures = valued.figures["backtest"] if on_data else valued.figures
    kept = {key: valued.figures[key] for key in ("headline_policy", "fitted_window")}
    kept |= {key: valued.figures[key] for key in ("cautions",) if key in valued.figures}
    kept["scaled_from_days"] = figures["scaled_from_days"]
    result.add(Result(kept, warnings=valued.warnings))
    if not on_data:
        result.add(self_check(case, figures["storage_value_per_year"], progress))
    return result


def _scenario_figures(appraiser: Appraiser, name: str, outcome: Outcome) -> dict[str, Any]:
    operation, first_year = outcome.operation, appraiser.spec.start_year
    foresight = appraiser.outcome(name, foresight=True)
    earned, claimed = (
        float(each.project.discounts() @ each.flow["earnings"]) for each in (outcome, foresight)
    )
    capital = break_even_capital(outcome.project, operation["earnings"].to_numpy())
    return outcome.figures() | {
        "break_even_capital_cost": capital["capital_cost"],
        "first_year_earnings": float(operation["earnings"].iloc[0]),
        "least_capacity_share": float(operation["capacity_share"].min()),
        "years_run": [first_year + year for year in appraiser.life(name).years_run()],
        "share_of_foresight": earned / claimed if claimed > 0 else None,
        "foresight": foresight.figures(),
    }


def on_each_year_of_history(appraiser: Appraiser, progress: Progress) -> Result:
    """Each scenario that is built from history, as if that were one of the files' years alone."""
    case, markets, result = appraiser.case, appraiser.markets, Result()
    names = [name for name, view in appraiser.views.items() if not view.has_own_prices]
    years = history_years(case, markets.observed) if markets.on_data and names else {}
    with progress.task("Trying each year of history", len(years) * len(names)) as advance:
        for year, grid in years.items():
            days = days_of_data(case, markets.observed, grid)
            fitted = case.calibrated.windows.values()
            about = {"dates": grid.span(), "days": round(days)}
            about["overlaps_calibration"] = any(a < grid.end and b > grid.start for a, b in fitted)
            change = Change()
            if not _is_same_history(markets.grid, grid):
                change = Change(
                    valuer=Valuer(Markets(case, grid), appraiser.spec, appraiser.valuer.exact)
                )
            try:
                for name in names:
                    figures = appraiser.varied(name, None, change).figures()
                    by_year = {name: {"by_history_year": {str(year): figures}}}
                    result.add(Result({"appraisal": {"scenarios": by_year}}))
                    advance(1)
            except InputError as error:
                result.warnings.append(f"The history of {year} could not be replayed. {error}")
            else:
                result.add(Result({"appraisal": {"history_years": {str(year): about}}}))
    return result


def _is_same_history(one: TimeGrid, other: TimeGrid) -> bool:
    """Files often run a few hours into the next year, or stop short of its end."""
    return max(abs(one.start - other.start), abs(one.end - other.end)) <= 2 * DAY
