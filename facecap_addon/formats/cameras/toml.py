"""The TOML of Anipose ([cam_0] tables) and Caliscope ([cameras.0], or [cam_0] in its config.toml)."""

import re
import tomllib
from typing import Any

from ...core.errors import FaceCapError
from ..text import Line, Text
from .model import DEEPEST

_STRING_OR_COMMENT = re.compile(r""""[^"]*"|'[^']*'|#.*""")


def toml_cameras(text: Text) -> list[tuple[str, dict[str, Any]]]:
    """Each camera's name and fields, in the file's order, less those that it marks as ignored."""
    document = _document(text)
    nested = document.get("cameras")
    tables = nested if isinstance(nested, dict) else document
    cameras = []
    for key, table in tables.items():
        if isinstance(table, dict) and ("matrix" in table or "size" in table) and table.get("ignore") is not True:
            name = table.get("name")
            name = name if isinstance(name, str) and name else f"cam_{key}" if key.isdigit() else key
            name = text.name(_line_of(text, name), name)
            # Caliscope writes "null" for what it has not calibrated yet.
            cameras.append((name, {field: value for field, value in table.items() if value != "null"}))
    return cameras


def _line_of(text: Text, name: str) -> Line:
    """Where a name that may be misspelt is written."""
    doubtful = text.lines if text.guessed_encoding and not name.isascii() else ()
    return next((line for line in doubtful if name in line.text), text.lines[0])


def _document(text: Text) -> dict[str, Any]:
    parts, depth, previous = [], 0, 1
    for line in text.lines:
        code = _STRING_OR_COMMENT.sub("", line.text)
        depth += code.count("[") + code.count("{") - code.count("]") - code.count("}")
        key = code.partition("=")[0] if "=" in code or "," not in code else ""
        if max(depth, key.count(".")) > DEEPEST:
            raise text.error(line, f"it is nested over {DEEPEST} levels deep; export the calibration again.")
        parts.append("\n" * (line.number - previous) + line.text)  # so that tomllib's line numbers are the file's
        previous = line.number
    try:
        return tomllib.loads("".join(parts))
    except RecursionError:
        raise FaceCapError(f"{text.source} is nested over {DEEPEST} levels deep; export it again.") from None
    except ValueError as error:
        advice = "it is not UTF-8, so save it as that" if text.guessed_encoding else "correct it, or export it again"
        raise FaceCapError(f"{text.source} is not valid TOML: {error}; {advice}.") from None
