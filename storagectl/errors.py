"""The error that means the user's input is wrong."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches


@dataclass(frozen=True)
class Fault:
    """One thing to mend: what is wrong and the remedy, the spec key at fault, and its place."""

    message: str
    key: str = ""
    place: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(Exception):
    """A spec, a data file or an argument is wrong. `faults` lists all that was found."""

    def __init__(self, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.faults = tuple(Fault(fault) if isinstance(fault, str) else fault for fault in faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class InfeasibleError(InputError):
    """The plant's rules leave it no way to run. One of another size may have one."""


@contextmanager
def concerning(key: str) -> Iterator[None]:
    """Put the keys of faults raised inside under the spec's section `key`."""
    try:
        yield
    except InputError as error:
        raise InputError(
            *(replace(fault, key=f"{key}.{fault.key}".rstrip(".")) for fault in error.faults)
        ) from None


def shown(value: object, limit: int = 60) -> str:
    """A user's value, short enough to quote in a message."""
    text = " ".join(str(value).split())
    return text if len(text) <= limit else text[: limit - 3] + "..."


def suggest(word: str, choices: Iterable[str], limit: int = 20) -> str:
    """A sentence that offers the nearest choice, or failing that lists them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if near := get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[near[0]]}?"
    listed = [shown(choice) for choice in list(by_folded.values())[:limit]]
    return f"Choose from: {', '.join(listed)}{', ...' if len(by_folded) > limit else '.'}"


def is_interrupt(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused this. Inside a compiled call it surfaces as some other error."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
