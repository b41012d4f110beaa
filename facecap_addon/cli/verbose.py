"""`--verbose`: the package's log records, as lines."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PACKAGE = __name__.rsplit(".", 2)[0]  # An installed extension's name has a prefix.


class _Lines(logging.Handler):
    def __init__(self, show: Callable[[str], None]) -> None:
        super().__init__()
        self._show = show
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s", "%H:%M:%S"))

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._show(self.format(record).replace(f"{_PACKAGE}.", "", 1))
        except Exception:  # A faulty record must not end the job.
            self.handleError(record)


@contextmanager
def logged(verbose: bool, show: Callable[[str], None]) -> Iterator[None]:
    """If `verbose`, give `show` every record of the package in the block."""
    if not verbose:
        yield
        return
    logger = logging.getLogger(_PACKAGE)
    handler = _Lines(show)
    level = logger.level
    propagate = logger.propagate
    try:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
        logger.propagate = False  # A handler of the caller's would show each line again.
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
