"""Specs for the reserve tests."""

from tests.support import CONFIGS

PAPER, SAMPLE = CONFIGS / "reserve.yaml", CONFIGS / "reserve-sample.yaml"
ALL = ["fixed_reserve", "fixed_level", "dynamic_reserve", "lead_aware"]


def in_gw(figures):
    return [figures["loss_mw"] / 1000, figures["fast_generation_mw"] / 1000]
