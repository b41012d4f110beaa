"""A reader's warnings as an outcome's notes, which the panel and the command line show."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.errors import FaceCapWarning


@contextmanager
def noted(notes: list[str]) -> Iterator[None]:
    """Add the block's `FaceCapWarning`s to `notes`, each once. Other warnings are issued again."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FaceCapWarning)
        yield
    for warning in caught:
        if not issubclass(warning.category, FaceCapWarning):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        elif str(warning.message) not in notes:
            notes.append(str(warning.message))
