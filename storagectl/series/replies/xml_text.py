"""XML to a document like JSON's.

An element becomes its text, or a dict of its attributes and children, with any text under the key
"". Children that share a tag become a list. Namespaces are dropped. A DOCTYPE is refused, and
without one there are no entities to expand and nothing to fetch.
"""

from collections import defaultdict
from typing import Any, NoReturn
from xml.parsers import expat

from storagectl.series.replies import limits
from storagectl.series.replies.limits import ReplyError

# Expat scans an unfinished tag again with each piece, so a huge one would take quadratic time.
_PIECE, _LONGEST_TAG = 1 << 20, 4_000_000
_CUT_SHORT = (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)


def parse_xml(text: str) -> dict[str, Any]:
    """A dict with the root's tag as its one key."""
    elements = text.count("<") - text.count("</")
    if elements + text.count("=") > limits.MAX_VALUES:
        raise limits.too_large(f"{limits.MAX_VALUES:,} values")
    builder, parser = _Builder(), expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.text.append
    raw = text.lstrip().rstrip("\x1a\x00").encode(errors="replace")
    try:
        for start in range(0, len(raw), _PIECE):
            if start - parser.CurrentByteIndex > _LONGEST_TAG:
                raise limits.too_large(f"{_LONGEST_TAG / 1e6:g} MB in one tag or comment")
            parser.Parse(raw[start : start + _PIECE], False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        problem = "The XML is cut short" if cause in _CUT_SHORT else f"It is not valid XML: {cause}"
        remedy = "Download it again, and save each reply as it came, in a file of its own."
        raise ReplyError(f"{problem}. {remedy}", line=error.lineno) from None
    return builder.document()


def _refuse_doctype(*_: object) -> NoReturn:
    problem = "XML with a DOCTYPE is not read, since its entities could expand or fetch anything."
    raise ReplyError(f"{problem} Remove the declaration.")


class _Builder:
    def __init__(self) -> None:
        self.open: list[tuple[str, dict[str, Any]]] = [("", {})]
        self.text: list[str] = []
        # Both by the tags of a parent and its child.
        self.repeated: set[tuple[str, str]] = set()
        self.parents: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) > limits.MAX_DEPTH:
            raise limits.too_deep()
        if attributes:
            attributes = {
                f"@{name.rpartition(':')[2]}": value
                for name, value in attributes.items()
                if not name.startswith(("xmlns", "xsi:"))
            }
        self.open.append((tag.rpartition(":")[2], attributes))
        self.text.clear()

    def end(self, _: str) -> None:
        tag, entries = self.open.pop()
        text = "".join(self.text).strip()
        self.text.clear()
        if entries and text:
            entries[""] = text
        parent_tag, parent = self.open[-1]
        if tag not in parent:
            parent[tag] = entries or text
            if entries:
                self.parents[parent_tag, tag].append(parent)
        elif isinstance(parent[tag], list):
            parent[tag].append(entries or text)
        else:
            parent[tag] = [parent[tag], entries or text]
            self.repeated.add((parent_tag, tag))

    def document(self) -> dict[str, Any]:
        """A child that repeats in one parent is a list in all, even where it stands alone."""
        for parent_tag, tag in self.repeated:
            for parent in self.parents[parent_tag, tag]:
                if not isinstance(parent[tag], list):
                    parent[tag] = [parent[tag]]
        return self.open[0][1]
