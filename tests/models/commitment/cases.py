"""Specs for the commitment tests."""

from tests.support import CONFIGS

PAPER, SAMPLE = CONFIGS / "commitment.yaml", CONFIGS / "commitment-sample.yaml"
