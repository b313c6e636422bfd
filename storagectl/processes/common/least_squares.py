"""Nonlinear least squares in a few bounded variables, where each evaluation is dear.

This is Gauss-Newton in a trust region, with the scaling of Coleman and Li (1996), which shortens
steps towards a near bound. SciPy's takes longer to import than a fit takes to run.
"""

from collections.abc import Callable

import numpy as np

from storagectl.arrays import Floats
from storagectl.jit import share_out

_NUDGE = float(np.sqrt(np.finfo(np.float64).eps))
_FLAT = 1e-4  # a scaled gradient that counts as zero
_SHORT_OF_BOUND = 0.995


def least_squares(
    misses: Callable[[Floats], Floats], start: Floats, bound: float, tolerance: float, rounds: int
) -> Floats:
    """A point within `bound` of zero in each variable, at which the squares of `misses` are least.

    It stops at a step that takes less than the share `tolerance` off them, or after `rounds` steps.
    `misses` may be called from several threads.
    """
    point, missed, slopes = start, misses(start), None
    radius = None
    for _ in range(rounds):
        slopes = _jacobian(misses, point, missed) if slopes is None else slopes
        gradient = missed @ slopes
        room = np.where(gradient == 0, 1.0, bound + np.sign(gradient) * point)
        if np.abs(gradient * room).max() < _FLAT:
            break
        unit = np.sqrt(room)
        radius = radius or float(np.linalg.norm(point / unit)) or 1.0
        curvature = (slopes * unit).T @ (slopes * unit) + np.diag(np.abs(gradient))
        scaled = _within(radius, curvature, gradient * unit)
        if (reach := np.max(np.abs(scaled * unit) / (bound - np.sign(scaled) * point))) >= 1:
            scaled *= _SHORT_OF_BOUND / reach
        step, length = scaled * unit, float(np.linalg.norm(scaled))
        tried, cost = misses(point + step), missed @ missed / 2
        gain = cost - tried @ tried / 2
        agreement = gain / -(gradient @ step + scaled @ curvature @ scaled / 2)
        if agreement < 0.25:
            radius = length / 4
        elif agreement > 0.75 and length > 0.95 * radius:
            radius *= 2
        if gain > 0:
            point, missed, slopes = point + step, tried, None
        if gain < tolerance * cost and agreement > 0.25:
            break
    return point


def _jacobian(misses: Callable[[Floats], Floats], point: Floats, missed: Floats) -> Floats:
    """[miss, variable], by differences away from zero."""
    slopes, nudges = np.empty((missed.size, point.size)), np.where(point < 0, -_NUDGE, _NUDGE)

    def fill(first: int, stop: int) -> None:
        for k in range(first, stop):
            slopes[:, k] = (misses(point + np.diag(nudges)[k]) - missed) / nudges[k]

    share_out(fill, point.size, 1)
    return slopes


def _within(radius: float, curvature: Floats, gradient: Floats) -> Floats:
    """The step of at most `radius` that minimises a convex quadratic."""
    values, vectors = np.linalg.eigh(curvature)
    along, damping = gradient @ vectors, 1e-14 * values[-1]
    # Newton's method on 1 / length, which approaches the damping from below.
    while (length := np.linalg.norm(step := along / (values + damping))) > 1.000001 * radius:
        damping += (length / radius - 1) * length**2 / np.sum(step**2 / (values + damping))
    return np.asarray(-vectors @ step)
