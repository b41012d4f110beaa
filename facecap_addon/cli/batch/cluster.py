"""Jobs on a Dask cluster whose machines have FaceCap installed and see the files at the same paths."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from ...core.errors import FaceCapError
from ..terminal import print_above_bar
from .order import Order
from .worker import Report, run_in_process

_CONNECT_SECONDS = 10


@contextmanager
def cluster(address: str) -> Iterator[Callable[[Order], Future[Report]]]:
    """The function that starts a task. Dask gives the task of a lost worker to another."""
    try:
        from distributed import Client
    except ImportError:
        raise FaceCapError(
            "--scheduler needs Dask, which is not installed. In FaceCap's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise FaceCapError(f"Cannot reach a Dask scheduler at {address!r}: {error}. Check the address.") from None
    with client:
        if not client.nthreads():
            print_above_bar("facecap: the scheduler has no workers yet; waiting for one.")
        executor = client.get_executor(pure=False)
        try:
            yield lambda order: executor.submit(_run_on_worker, order)
        finally:
            executor.shutdown(wait=False)


def _run_on_worker(order: Order) -> Report:
    from distributed import get_worker

    ledger = order.ledger
    if not ledger.scratch.is_dir():
        raise FaceCapError(f"A worker cannot see {ledger.job_file.parent}; share it at that path on every machine.")
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    # Dask cannot stop a running task, but marks it once the batch that wanted it is gone.
    return run_in_process(order, lambda: state.state == "cancelled")
