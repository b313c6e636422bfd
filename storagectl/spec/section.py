"""The base of every part of a spec, which reports all of its faults at once."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from inspect import signature
from typing import Annotated, Any, ClassVar, Self, TypeAlias, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    model_validator,
)
from pydantic_core import CoreSchema, InitErrorDetails, PydanticCustomError, core_schema

from storagectl.errors import shown, suggest
from storagectl.plugins import Plugin
from storagectl.spec.messages import FAULT, explain, first_causes
from storagectl.spec.plugins import plugin_named

Location: TypeAlias = tuple[str | int, ...]
# A dotted key within the section, and words that complete a sentence starting with that key.
Complaints: TypeAlias = Iterator[tuple[str, str]]
Alternatives: TypeAlias = tuple[tuple[tuple[str, ...], ...], ...]

NUMBERS = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


class Section(BaseModel):
    """A frozen map of known keys.

    `alternatives` lists groups of options that exclude one another; an option is the keys that go
    together. A static method named `check_*` takes fields by name and yields complaints. It runs
    whenever those fields are valid, even if others are not.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, **NUMBERS)
    alternatives: ClassVar[Alternatives] = ()
    foreign_keys: ClassVar[dict[str, str]] = {}  # what to say of keys that only its kin take

    @model_validator(mode="wrap")
    @classmethod
    def _report_all(cls, raw: Any, handler: ValidatorFunctionWrapHandler) -> Self:
        if isinstance(raw, cls):
            return raw
        if not isinstance(raw, Mapping):
            keys = ", ".join(list(cls.model_fields)[:6])
            raise failure([((), f"is {shown(raw)}, but must be a map, with keys such as {keys}.")])
        fields = cls.model_fields
        raw = {key: value for key, value in raw.items() if value is not None or key not in fields}
        found: list[tuple[Location, str]] = []
        found += [(tuple(key.split(".")), text) for key, text in cls._clashes(list(raw))]
        try:
            section: Self = handler(raw)
            valid = dict(section)
        except ValidationError as error:
            errors = error.errors()
            found += [(item["loc"], explain(item, cls)) for item in first_causes(errors)]
            valid = cls._valid_fields(raw, {item["loc"][0] for item in errors})
        for check, wanted in _checks(cls):
            if valid.keys() >= wanted:
                complaints = check(**{field: valid[field] for field in wanted})
                found += [(tuple(key.split(".")), text) for key, text in complaints]
        if found:
            raise failure(found)
        return section

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A schema is built on first validation, which a worker's unpickled copy never has."""
        self.model_rebuild()
        super().__setstate__(state)

    @classmethod
    def exclusions(cls) -> list[tuple[tuple[str, ...], ...]]:
        """The `alternatives` of the section and of all its bases."""
        groups = (
            group for base in cls.__mro__[::-1] for group in vars(base).get("alternatives", ())
        )
        return list(dict.fromkeys(groups))

    @classmethod
    def _clashes(cls, given: list[str]) -> Complaints:
        for group in cls.exclusions():
            used = [[key for key in given if key in option] for option in group]
            used = sorted(filter(None, used), key=lambda keys: given.index(keys[0]))
            for later in used[1:]:
                first = used[0][0]
                yield later[0], f"cannot be given with {first}. Remove one, or set it to null."
            if len(used) == 1:
                option = next(option for option in group if used[0][0] in option)
                for key in set(option) - set(given):
                    yield key, f"is missing, and must be given with {used[0][0]}. Add it."

    @classmethod
    def _valid_fields(cls, raw: Mapping[str, Any], failed: set[str | int]) -> dict[str, Any]:
        valid: dict[str, Any] = {}
        for name, field in cls.model_fields.items():
            if name in raw and name not in failed:
                valid[name] = _adapter(cls, name).validate_python(raw[name])
            elif name not in failed:
                valid[name] = field.get_default(call_default_factory=True, validated_data=valid)
        return valid


@dataclass(frozen=True)
class _Chosen:
    """Stands in for a union's schema, so that only the kinds that a spec names are ever built."""

    choose: Callable[[Any], Section]

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.choose)


def one_of(
    key: str, *kinds: type[Section], default: str | None = None, plugin: type[Section] | None = None
) -> _Chosen:
    """Validates a map as the one of `kinds` that its `key` names, or as a `plugin` process."""
    by_name = {get_args(kind.model_fields[key].annotation)[0]: kind for kind in kinds}

    def choose(raw: Any) -> Section:
        if isinstance(raw, Section) and type(raw) in (*kinds, plugin):
            return raw
        if not isinstance(raw, Mapping):
            example = f"{{{key}: {next(iter(by_name))}, ...}}"
            raise failure([((), f"is {shown(raw)}, but must be a map, as in {example}.")])
        name = raw.get(key) or default
        if name is None:
            raise failure([((key,), f"is missing. Choose from: {', '.join(by_name)}.")])
        if isinstance(name, str) and not isinstance(name, Plugin) and name in by_name:
            return by_name[name].model_validate({**raw, key: name})
        try:
            if plugin is None and isinstance(name, Plugin):
                raise ValueError("but this model takes no process of your own here.")
            if plugin is None:
                raise ValueError(f"which is not known here. {suggest(str(name), by_name)}")
            name = plugin_named(name, "process", by_name)
        except ValueError as error:
            raise failure([((key,), f"is {shown(name)}, {error}")]) from None
        return plugin.model_validate({**raw, key: name})

    return _Chosen(choose)


def failure(found: list[tuple[Location, str]]) -> ValidationError:
    """An error whose messages enclosing sections pass on unchanged."""
    details = [
        InitErrorDetails(
            type=PydanticCustomError(FAULT, "{text}", {"text": text}), loc=location, input=None
        )
        for location, text in found
    ]
    return ValidationError.from_exception_data("spec", details)


@cache
def _checks(section: type[Section]) -> list[tuple[Callable[..., Complaints], set[str]]]:
    checks = [getattr(section, name) for name in dir(section) if name.startswith("check_")]
    return [(check, set(signature(check).parameters)) for check in checks]


@cache
def _adapter(section: type[Section], name: str) -> TypeAdapter[Any]:
    field = section.model_fields[name]
    kind: Any = Annotated[field.annotation, *field.metadata, None]
    nested = isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel)
    return TypeAdapter(kind, config=None if nested else NUMBERS)
