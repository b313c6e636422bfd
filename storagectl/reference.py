"""`python -m storagectl.reference` prints docs/spec-reference.md, from the schemas."""

import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from inspect import cleandoc
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from storagectl.clock import format_step
from storagectl.registry import model_specs, process_sections
from storagectl.spec.data import Data
from storagectl.spec.messages import bounds, describe_bounds, sections_in
from storagectl.spec.schedule import Schedule
from storagectl.spec.section import Section

_OPENING = """\
# Spec reference

Every key that a spec takes. [The spec](spec.md) gives the rules for writing them. This page is
generated from the schemas: `python -m storagectl.reference > docs/spec-reference.md`."""
_TYPES = {
    time: "time of day",
    Any: "values",
    float: "number",
    int: "whole number",
    bool: "true or false",
    str: "text",
    Path: "path",
    datetime: "time",
    timedelta: "length of time",
}
_SELECTORS = ("process", "method")


def reference() -> str:
    """The page. A section that several keys share is described once, and linked from each."""
    titles: dict[type[BaseModel], str] = {}
    for spec in model_specs():
        model = spec.model_fields["model"].default
        titles[spec] = f"The {model} model"
        earlier = dict(titles)
        _name_sections(spec, "", titles)
        for section in titles.keys() - earlier.keys():
            titles[section] += f" in the {model} model" * (titles[section] in earlier.values())
    titles[Data], titles[Schedule] = "`data`", "A schedule"
    for fitted in process_sections("FITTED"):
        titles[fitted] = f"A fitted model's file with `{_kind(fitted)}`"
        _name_sections(fitted, "", titles)
    parts = [part for section in titles for part in _describe(section, titles)]
    return "\n\n".join([_OPENING, *parts]) + "\n"


def _name_sections(
    parent: type[BaseModel], prefix: str, titles: dict[type[BaseModel], str]
) -> None:
    for key, field in parent.model_fields.items():
        for section in sections_in(field.annotation):
            if section not in titles:
                kind = _kind(section)
                titles[section] = f"`{prefix}{key}`" + (f" with `{kind}`" if kind else "")
                # What lies below a process can lie below another, so it goes by its own name.
                _name_sections(section, "" if kind else f"{prefix}{key}.", titles)


def _kind(section: type[BaseModel]) -> str:
    fields = section.model_fields
    return "".join(
        f"{key}: {(get_args(fields[key].annotation) or ['NAME'])[0]}"
        for key in _SELECTORS
        if key in fields
    )


def _describe(section: type[BaseModel], titles: dict[type[BaseModel], str]) -> Iterator[str]:
    title = titles[section]
    yield f"{'###' if title.startswith('`') or section is Schedule else '##'} {title}"
    yield cleandoc(section.__doc__ or "")
    rows = [["Key", "Type", "Default", "Meaning"], ["---"] * 4]
    for key in sorted(section.model_fields, key=lambda key: key not in _SELECTORS):
        field = section.model_fields[key]
        kind = ", ".join(
            filter(None, [_type(field.annotation, titles), describe_bounds(bounds(field))])
        )
        rows.append([f"`{key}`", kind, _default(field), field.description or ""])
    yield "\n".join(f"| {' | '.join(row)} |" for row in rows)
    for group in section.exclusions() if issubclass(section, Section) else ():
        options = (" with ".join(f"`{key}`" for key in option) for option in group)
        yield f"These exclude one another: {'; '.join(options)}."


def _type(annotation: Any, titles: dict[type[BaseModel], str]) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        limits = [describe_bounds(bounds(part)) for part in parts if isinstance(part, FieldInfo)]
        return ", ".join(filter(None, [_type(parts[0], titles), *limits]))
    if origin in (Union, UnionType):
        return " or ".join(_type(part, titles) for part in parts if part is not NoneType)
    if origin is Literal:
        return " or ".join(f"`{part}`" for part in parts)
    if origin is tuple:
        return "list of " + re.sub(r"^(list|number)", r"\1s", _type(parts[0], titles))
    if origin is dict:
        return f"map of {_type(parts[1], titles)}"
    if annotation in titles:
        words = "".join(c for c in titles[annotation].lower() if c.isalnum() or c in " _")
        label = _kind(annotation).partition(": ")[2] or "section"
        label = "plug-in" if label == "NAME" else "schedule" if annotation is Schedule else label
        return f"[{label}](#{words.replace(' ', '-')})"
    return _TYPES[annotation]


def _default(field: FieldInfo) -> str:
    default = field.default
    if field.is_required():
        return "required"
    if field.default_factory or isinstance(default, BaseModel) or default in (None, (), {}):
        return ""
    if isinstance(default, timedelta):
        return f"`{format_step(default)}`"
    if isinstance(default, datetime):
        return f"`{default:%Y-%m-%d}`"
    if isinstance(default, tuple):
        return f"`[{', '.join(default)}]`"
    return f"`{default:g}`" if isinstance(default, float) else f"`{default}`"


if __name__ == "__main__":
    print(reference(), end="")
