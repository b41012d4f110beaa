"""MeshLab's PickPoints file, `.pp`: XML with a `point` element for each landmark."""

from typing import Any
from xml.parsers import expat

import numpy as np

from ...core.arrays import Array
from ..text import Line, Text

MOST_POINTS = 100_000


def read_picked_points(text: Text) -> list[tuple[Line, str, Array]]:
    """Each active point's line, name and position. A point with no name gets its number."""
    parser = expat.ParserCreate()
    elements: list[tuple[Line, dict[str, str]]] = []
    roots: list[str] = []

    def here() -> Line:
        return Line(parser.CurrentLineNumber + text.lines[0].number - 1, "")

    def doctype(name: str, system: Any, public: Any, has_definitions: int) -> None:
        # Entities are defined nowhere else. They could swell without bound, or pull in other files.
        if system or public or has_definitions:
            raise text.error(here(), "it defines entities or refers to another file; save it again from MeshLab.")

    def element(tag: str, attributes: dict[str, str]) -> None:
        if not roots and tag.casefold() != "pickedpoints":
            raise text.error(here(), f"this is {tag[:40]!r}, not MeshLab's PickedPoints; save the points, as .pp.")
        roots[:] = [tag]
        if tag.casefold() == "point":
            elements.append((here(), {key.casefold(): value.strip() for key, value in attributes.items()}))
        if len(elements) > MOST_POINTS:
            raise text.error(here(), f"there are more than the limit of {MOST_POINTS:,} points; export fewer.")

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = doctype, element
    try:
        parser.Parse(text.content.split("\n", text.lines[0].number - 1)[-1].lstrip(), True)
    except expat.ExpatError as error:
        problem = f"the XML is damaged or cut short ({expat.ErrorString(error.code)}); save it again from MeshLab."
        raise text.error(here(), problem) from None
    return [
        (line, point.get("name") or str(number), _position(text, line, point))
        for number, (line, point) in enumerate(elements, 1)
        if point.get("active", "1").casefold() not in ("0", "false")
    ]


def _position(text: Text, line: Line, point: dict[str, str]) -> Array:
    if not point.keys() >= set("xyz"):
        raise text.error(line, "the point lacks its x, y or z; save the file again from MeshLab.")
    return np.array([text.number(line, point[axis]) for axis in "xyz"])
