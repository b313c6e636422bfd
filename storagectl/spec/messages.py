"""Pydantic's errors in a user's words. Each completes a sentence that starts with the key."""

import re
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from storagectl.errors import shown, suggest

FAULT = "fault"

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_KINDS = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "tuple": "a list, as in [a, b]",
    "dict": "a map, as in {key: value}",
}


class Restated(ValueError):  # noqa: N818
    """A validator's complaint that needs no "is <value>," before it."""


def first_causes(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """Without the errors that only follow from others."""
    with_bad_items = {error["loc"][:-1] for error in errors}
    return [
        error
        for error in errors
        if error["type"] != "default_factory_not_called"
        and not (error["type"] == "too_short" and error["loc"] in with_bad_items)
    ]


def explain(error: ErrorDetails, section: type[BaseModel]) -> str:
    kind, context, name = error["type"], error.get("ctx", {}), str(error["loc"][0])
    if kind == FAULT:
        return context["text"]
    if kind == "extra_forbidden":
        return f"is not a known key. {_key_hint(name, section)}"
    field = section.model_fields[name]
    if kind == "missing":
        return f"is missing. Add it: {_sentence(field.description or name)}"
    found = "is empty" if error["input"] is None else f"is {shown(error['input'])}"
    if kind == "value_error" and isinstance(context["error"], Restated):
        return str(context["error"])
    if kind == "value_error":
        return f"{found}, {context['error']}"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        hint = suggest(str(error["input"]), choices) if choices else f"Use {context['expected']}."
        return f"{found}, which is not known here. {hint}"
    if kind.startswith(("greater_than", "less_than")):
        limits = bounds(field) if len(error["loc"]) == 1 else {}
        return f"{found}, but must be {_range(limits or context, error['input'])}"
    if kind in ("too_short", "too_long"):
        limit = context.get("min_length") or context["max_length"]
        side = "at least" if kind == "too_short" else "at most"
        return f"has {context['actual_length']} items, but must have {side} {limit:,}."
    wanted = _KINDS.get(kind.partition("_")[0])
    if wanted is None or kind == "string_too_long":
        return f"{found}, but {_sentence(error['msg'])}."
    return (
        f"{found}, but must be {wanted}.{_number_hint(str(error['input'])) * ('number' in wanted)}"
    )


def bounds(field: FieldInfo) -> dict[str, float]:
    return {
        name: getattr(item, name)
        for item in field.metadata
        for name in _BOUNDS
        if getattr(item, name, None) is not None
    }


def describe_bounds(limits: dict[str, float]) -> str:
    return " and ".join(
        f"{words} {limits[name]:,.15g}" for name, words in _BOUNDS.items() if name in limits
    )


def sections_in(annotation: Any) -> list[type[BaseModel]]:
    """The sections that a field of this type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for part in get_args(annotation) for section in sections_in(part)]


def _key_hint(name: str, section: type[BaseModel]) -> str:
    if hint := getattr(section, "foreign_keys", {}).get(name):
        return str(hint)
    fields = section.model_fields
    homes = [
        key
        for key, field in fields.items()
        if any(name in inner.model_fields for inner in sections_in(field.annotation))
    ]
    if homes:
        return f"It belongs under {' or '.join(homes)}."
    # `extends` is gone before a spec is validated, so it is no field.
    return suggest(name, [*fields, *["extends"] * ("model" in fields)])


def _range(limits: dict[str, float], found: object) -> str:
    text = f"{describe_bounds(limits)}."
    number = float(str(found))
    may_be_negative = limits.get("ge", limits.get("gt", 0)) < 0
    size = abs(number) if may_be_negative else number
    if limits.get("le", limits.get("lt")) == 1 and 1 <= size <= 100:
        text += f" For {number:g}%, write {number / 100:g}."
    return text


def _number_hint(text: str) -> str:
    if match := re.fullmatch(r"(\d+\.?\d*) ?%", text):
        return f" For {text}, write {float(match[1]) / 100:g}."
    if re.fullmatch(r"[-+]?\.?inf(inity)?", text, re.IGNORECASE):
        return " For no limit, leave the key out."
    if re.fullmatch(r"-?[\d.]+[, '][\d, '.]+", text):
        return " Write a decimal point, and no thousands mark."
    if re.fullmatch(r"-?\.?\d[\d.]* ?[A-Za-z/]+", text):
        return " Leave out the unit: the key's name gives it."
    return ""


def _sentence(text: str) -> str:
    return text[:1].lower() + text[1:]
