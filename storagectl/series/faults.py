"""Errors about a data file."""

from storagectl.errors import Fault, InputError


def refusal(place: str, message: str, key: str = "") -> InputError:
    """An error at `place` in a file. `key` is the data block's key that it concerns."""
    return InputError(Fault(f"{place}: {message}", f"data.{key}".rstrip(".")))


def setting(key: str) -> str:
    """A setting's name, as a spec has it and as `inspect` does."""
    return f"{key} (--{key.replace('_', '-')})"
