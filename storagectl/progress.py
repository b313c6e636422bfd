"""How long computations tell their caller how far they are."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Advance: TypeAlias = Callable[[int], None]


def unwatched(done: int) -> None:
    """The `Advance` of work that nobody watches."""


class Progress:
    """Shows nothing. The command line subclasses it to draw bars."""

    @contextmanager
    def task(self, label: str, total: int) -> Iterator[Advance]:
        """A piece of work of `total` units. Yields a function to call with the units just done."""
        yield unwatched
