"""Specs for the balancing tests, and a diffusion sampled without the package."""

import numpy as np

from tests.support import CONFIGS

PAPER, SAMPLE = CONFIGS / "balancing.yaml", CONFIGS / "balancing-sample.yaml"
LARGE = {"storage.energy_mwh": 4, "storage.power_mw": 1, "storage.taper_per_hour": 1.2}
QUICK = {"solver.tolerance": 0.02, "balancing.commitment_levels": 5}
KEYS = ("mean", "relative_amplitude", "shift_h", "reversion_per_hour", "volatility")


def process(role, *parameters):
    return {f"{role}.{key}": value for key, value in zip(KEYS, parameters, strict=True)}


def euler(seed, days, mean, amplitude, shift, reversion, volatility):
    """The paper's equation 2.1 by Euler steps of five minutes, as [hour, step]."""
    step = 1 / 12
    angles = np.pi / 12 * (step * np.arange(288 * days) + shift)
    pull = reversion * mean * (1 + amplitude * np.sin(angles))
    pull += mean * amplitude * np.pi / 12 * np.cos(angles)
    noise = np.random.default_rng(seed).normal(0, volatility * step**0.5, pull.size)
    values, value = [], mean
    for drift, shock in zip(pull.tolist(), noise.tolist(), strict=True):
        values.append(value)
        value = max(value + (drift - reversion * value) * step + value * shock, 0.0)
    return np.reshape(values, (-1, 12))
