"""A policy: a rule, and the worths that it acts on in each period."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from storagectl.arrays import Floats
from storagectl.models.merchant.plan import Block
from storagectl.models.merchant.rule import Rule


@dataclass(frozen=True)
class Policy:
    """`blocks(stop)` yields the worths of the first `stop` periods, in order."""

    rule: Rule
    blocks: Callable[[int], Iterator[Block]]
    corridor: Floats  # [period, lowest or highest]: where a move must end
    plans_ending: bool = False  # its worths allow for the ending, so it has no corridor of its own

    def paying(self, wear_cost: float) -> "Policy":
        """The same decisions, with accounts that leave out any shadow price on wear."""
        operator = self.rule.operator._replace(wear_cost=wear_cost)
        return replace(self, rule=self.rule._replace(operator=operator))
