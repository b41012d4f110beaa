"""A job's solve step on a thread of its own."""

from threading import Thread
from typing import Any

from ...core.errors import Cancelled
from ...core.threads import single_threaded
from ...workflows.job import Job, Outcome

_PUMP_SECONDS = 0.03  # of decoding between two of the window's events


class Worker:
    """Starts solving at once. `share` is how much is done."""

    def __init__(self, title: str, job: Job[Any]) -> None:
        self.title, self.share, self.stopping = title, 0.0, False
        self._job = job
        self._solved: Any = None
        self._error: Exception | None = None
        self._thread = Thread(target=self._solve, name="FaceCap", daemon=True)
        self._thread.start()

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    @property
    def interval(self) -> float:
        """Seconds between two calls of `serve`."""
        return 0.01 if self._job.feed else 0.1

    def serve(self) -> None:
        """On the main thread: hand the solve the frames that it waits for."""
        if self._job.feed is None:
            return
        if self.stopping or self.done:
            self._job.feed.close()
        else:
            self._job.feed.pump(_PUMP_SECONDS)

    def stop(self) -> None:
        """Cancel, and wait until the thread has ended."""
        self.stopping = True
        self.serve()
        self._thread.join()

    def finish(self) -> Outcome[Any]:
        """On the main thread: write the result, or raise what the solve raised."""
        while not self.done:
            self.serve()
            self._thread.join(self.interval)
        self.serve()
        if self.stopping:
            raise Cancelled
        if self._error is not None:
            raise self._error
        return self._job.write(self._solved)

    def _solve(self) -> None:
        try:
            self._solved = single_threaded(self._job.solve)(self._progress)
        except Exception as error:
            self._error = error

    def _progress(self, share: float) -> None:
        if self.stopping:
            raise Cancelled
        self.share = share
