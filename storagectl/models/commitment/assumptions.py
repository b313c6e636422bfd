"""The closed form's assumptions (Kim and Powell 2011, 3 and 8 to 10), and what follows without."""

from dataclasses import dataclass

from scipy.special import ndtr

from storagectl.models.commitment.problem import Problem
from storagectl.result import amount, percent

_TOO_LARGE = "The closed form is then not optimal: compare it with optimal."


@dataclass(frozen=True)
class Assumption:
    key: str
    needs: str
    found: str
    holds: bool
    otherwise: str


def assumptions(problem: Problem) -> list[Assumption]:
    slope, intercept, mean = problem.slope, problem.intercept, problem.mean_price
    least_slope, size = problem.discount / problem.round_trip, problem.relative_size
    kept, reversion = problem.round_trip * problem.discount, 1 - problem.persistence
    most_8 = min(_ratio(slope - 1, slope), _ratio(intercept, intercept + kept * mean)) / reversion
    most_10 = min(
        _ratio(slope - 1, slope - kept * problem.persistence),
        _ratio(intercept, intercept + kept * reversion * mean),
    )
    return [
        Assumption(
            "equation_3",
            f"slope {amount(least_slope)} and intercept {amount(least_slope * mean)}, or more",
            f"{amount(slope)} and {amount(intercept)}",
            slope >= least_slope and intercept >= least_slope * mean,
            "Falling short can cost less than storing, so the problem need not be concave and "
            "the closed form need not be optimal.",
        ),
        Assumption(
            "equation_8", f"c at most {amount(most_8)}", amount(size), size <= most_8, _TOO_LARGE
        ),
        Assumption(
            "equation_9",
            f"persistence at least 0, c at most {amount(most_10)}",
            f"{amount(problem.persistence)} and {amount(size)}",
            problem.persistence >= 0 and size <= most_10,
            "The step does not suit the store or the price, so the proof does not apply.",
        ),
        Assumption(
            "equation_10", f"c at most {amount(most_10)}", amount(size), size <= most_10, _TOO_LARGE
        ),
    ]


def other_doubts(problem: Problem) -> list[str]:
    """What the paper takes for granted."""
    doubts = []
    if (negative := _below_zero(problem.mean_price, problem.price_std)) > 0.01:
        doubts.append(
            f"The model's price is negative {percent(negative)} of the time, which the closed "
            "form ignores: it still commits the wind that is sure."
        )
    wind_std = (problem.forecast_std**2 + problem.noise_std**2) ** 0.5
    bounded = not problem.forecast_std and problem.mean_wind + problem.noise.edges[0] >= 0
    if not bounded and (negative := _below_zero(problem.mean_wind, wind_std)) > 0.01:
        doubts.append(
            f"The model's wind is below zero about {percent(negative)} of the time, and so can "
            "its commitments be. Trust a backtest over the model's figure."
        )
    if min(problem.plant.max_rise, problem.plant.max_fall) < problem.capacity:
        doubts.append("The closed form assumes no power limit, and under a tight one loses money.")
    if problem.noise.edges.size > 2:
        doubts.append("The closed form takes the noise to be uniform, with the same variance.")
    return doubts


def _ratio(top: float, bottom: float) -> float:
    return max(top / bottom, 0.0) if bottom > 0 else 0.0


def _below_zero(mean: float, std: float) -> float:
    return float(ndtr(-mean / std)) if std else float(mean < 0)
