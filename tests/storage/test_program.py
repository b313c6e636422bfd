"""Pairs of columns that may not both be above zero."""

import numpy as np
import pytest

from storagectl.storage.program import Program


def test_a_search_finds_what_closing_the_smaller_side_misses():
    """Together the sides would earn 3 + 2 * 2. Alone, the larger earns 3 and the smaller 4."""
    program = Program()
    pair = program.columns(np.array([1.0, 2.0]), 0.0, np.array([3.0, 2.0]))
    program.exclude(pair[:1], pair[1:])
    assert program.solve().tolist() == pytest.approx([3, 0])
    assert program.solve(most_nodes=10).tolist() == pytest.approx([0, 2])
