"""The exceptions a user can meet, and helpers that word them."""

import difflib
from collections.abc import Iterable


class FaceCapError(Exception):
    """A mistake in the input. The message is one line that names the cause and what to do."""


class Cancelled(FaceCapError):
    """Raised by a progress callback to stop a job before it writes anything."""

    def __init__(self, message: str = "Cancelled; nothing was changed.") -> None:
        super().__init__(message)


class FaceCapWarning(UserWarning):
    """A job finished, but part of its result deserves a look."""


def nearest_name(name: str, known: Iterable[str], similarity: float = 0.6) -> str | None:
    """The known name that `name` most resembles, whatever the letter case."""
    folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=similarity)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence to append to a message about an unknown name; empty if nothing is close."""
    nearest = nearest_name(name, known)
    return "" if nearest is None else f" Did you mean {nearest!r}?"


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items for a message, with a count of the rest."""
    shown = [repr(item) if isinstance(item, str) else str(item) for item in items]
    rest = len(shown) - most
    return ", ".join(shown[:most]) + (f" and {rest} more" if rest > 0 else "")


def runs(numbers: Iterable[int]) -> list[list[int]]:
    """The first and last of each unbroken stretch of rising numbers."""
    found: list[list[int]] = []
    for number in numbers:
        if found and found[-1][1] == number - 1:
            found[-1][1] = number
        else:
            found.append([number, number])
    return found


def stretches(numbers: Iterable[int]) -> str:
    """Rising frame numbers as "3, 7-12" for a message, with a count of further stretches."""
    found = runs(numbers)
    shown = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in found[:5])
    return shown + (f" and {len(found) - 5} more stretches" if len(found) > 5 else "")
