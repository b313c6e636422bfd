"""A policy: a rule, and the worths that it acts on in each period."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from storagectl.arrays import Floats
from storagectl.models.merchant.plan import Block
from storagectl.models.merchant.rule import Rule


@dataclass(frozen=True)
class Policy:
    """`blocks(stop)` yields the worths of the first `stop` periods, in order."""

    rule: Rule
    blocks: Callable[[int], Iterator[Block]]
    corridor: Floats  # [period, lowest or highest]: where a move must end
