"""Writing a fitted model as a file that people can read."""

import json
import re
from typing import Any

from storagectl.processes.fitted import (
    FittedModel,
)
from storagectl.processes.spec import ProcessSpec
from storagectl.spec.tree import to_yaml

_ROW = "a_row_of_numbers_goes_here"
_HEADING = """\
# A fitted {process} process: {formula}.
# To use it, write `{role}: {{process: {process}, fitted: <this file>{more}}}` in a spec.
"""


def fitted_file(fitted: FittedModel, given: ProcessSpec) -> str:
    """Its YAML, under a comment that says how to use it."""
    more = ", turbine: ..." * ("turbine" in dict(given))
    heading = _HEADING.format(
        role=fitted.quantity, process=fitted.process, formula=fitted.formula, more=more
    )
    return heading + _as_yaml(fitted)


def _as_yaml(fitted: FittedModel) -> str:
    """PyYAML takes a second over a chain's numbers, so their rows are written as JSON."""
    rows: list[str] = []

    def set_aside(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: set_aside(item) for key, item in value.items()}
        if not (isinstance(value, list) and value):
            return value
        if not isinstance(value[0], float):
            return [set_aside(item) for item in value]
        # YAML 1.1 wants a point before an exponent.
        rows.append(re.sub(r"e(?<=[-\[ ]\de)", ".0e", json.dumps(value)))
        return _ROW

    document = set_aside(fitted.model_dump(mode="json", exclude_none=True, warnings=False))
    parts = to_yaml(document, block_style=True).split(_ROW)
    return "".join(part + row for part, row in zip(parts, [*rows, ""], strict=True))
