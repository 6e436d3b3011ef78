"""XML replies, without the features that make XML dangerous."""

from __future__ import annotations

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers.expat import ExpatError, ParserCreate

from .._platform import MAX_NESTING
from ..errors import TransportError


def load_xml(data: bytes) -> Element:
    builder = TreeBuilder()
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_NESTING:
            raise TransportError(
                f"cannot read the reply: XML is nested more than {MAX_NESTING} deep"
            )
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse_dtd(*declaration: object) -> None:
        raise TransportError("cannot read the reply: XML with a DTD is refused")

    parser = ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = refuse_dtd
    try:
        parser.Parse(data.lstrip(), True)
    except (ExpatError, LookupError, ValueError):  # the last two: an encoding that expat lacks
        raise TransportError("cannot read the reply: it is not well-formed XML") from None
    return builder.close()
