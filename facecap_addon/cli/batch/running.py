"""`facecap batch`"""

import os
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from graphlib import TopologicalSorter
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event
from typing import Any

from ...core.errors import Cancelled, FaceCapError
from ...core.progress import Progress
from ...workflows.job import Outcome
from ..command import Command, UsageError
from ..commands import JOB_COMMANDS
from ..parser import make_parser
from ..terminal import print_above_bar
from .cluster import cluster
from .job_logs import JobLogs
from .ledger import Ledger
from .order import Order
from .plan import Task, plan_tasks
from .worker import Report, failure, run_in_process

_STATUSES = ("done", "skipped", "failed", "crashed", "blocked")
_MOST_DEFAULT_WORKERS = 4  # Each holds a Blender, so memory runs out before cores do.
_POLL_SECONDS = 0.1

Start = Callable[[Order], Future[Report]]


def _arguments(parser: ArgumentParser) -> None:
    parser.add_argument("jobs", metavar="JOBS.toml", help="the jobs; paths in it are relative to it")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help=f"jobs at once (default: one a core, up to {_MOST_DEFAULT_WORKERS})")
    where("--scheduler", metavar="ADDRESS", help="run the jobs on this Dask scheduler's workers")


def _batch(args: Namespace, progress: Progress) -> Outcome[Any]:
    if args.workers is not None and args.workers < 1:
        raise UsageError(f"--workers is {args.workers}; give 1 or more.")
    ledger = Ledger(Path(os.path.normpath(Path(args.jobs).absolute())))
    try:
        tasks = plan_tasks(ledger.job_file, make_parser(JOB_COMMANDS))
    except FaceCapError as error:
        raise UsageError(str(error)) from None
    if args.scheduler is None:
        pool = _processes(args.workers or min(os.cpu_count() or 1, _MOST_DEFAULT_WORKERS))
    else:
        pool = cluster(args.scheduler)
    logs = JobLogs(ledger.scratch, [task.name for task in tasks])
    orders = [
        Order(ledger, task, args.overwrite, logs.path(index) if args.verbose else None)
        for index, task in enumerate(tasks)
    ]
    try:
        with ledger.held(), pool as start:
            return _summary(tasks, _run_all(orders, logs, start, progress))
    except KeyboardInterrupt:
        raise Cancelled("Stopped; finished jobs are kept. Run it again to carry on.") from None
    except OSError as error:
        raise FaceCapError(f"The batch stopped: {error}. Mend that, then run it again to carry on.") from error


@contextmanager
def _processes(workers: int) -> Iterator[Start]:
    """The function that starts a task. Its threads only wait for processes, and all have ended after the block."""
    stopped = Event()
    threads = ThreadPoolExecutor(workers)
    try:
        yield lambda order: threads.submit(run_in_process, order, stopped.is_set)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        stopped.set()
        threads.shutdown()


def _run_all(orders: list[Order], logs: JobLogs, start: Start, progress: Progress) -> dict[int, Report]:
    tasks = [order.task for order in orders]
    schedule = TopologicalSorter({index: task.after for index, task in enumerate(tasks)})
    schedule.prepare()
    reports: dict[int, Report] = {}
    running: dict[Future[Report], int] = {}
    ended: SimpleQueue[Future[Report]] = SimpleQueue()

    def settle(index: int, report: Report) -> None:
        reports[index] = report
        schedule.done(index)
        print_above_bar(f"[{len(reports)}/{len(tasks)}] {report['status']}: {tasks[index].name}")
        progress(len(reports) / len(tasks))

    progress(0)
    while schedule.is_active():
        ready = sorted(schedule.get_ready())
        for index in ready:
            if broken := [tasks[other].name for other in sorted(tasks[index].after) if "error" in reports[other]]:
                settle(index, failure(f"It needs the result of '{broken[0]}'.", "blocked"))
            elif earlier := orders[index].ledger.finished(tasks[index]):
                settle(index, earlier | {"status": "skipped"})
            else:
                future = start(orders[index])
                running[future] = index
                future.add_done_callback(ended.put)
        if not ready:
            future = _next_ended(ended, logs.show_new_lines)
            logs.finish(running[future])
            settle(running.pop(future), _report(future))
    return reports


def _next_ended(ended: SimpleQueue[Future[Report]], meanwhile: Callable[[], None]) -> Future[Report]:
    """Wait for a job to end, in short steps: on Windows, Ctrl+C does not end a wait that has no limit."""
    while True:
        meanwhile()
        with suppress(Empty):
            return ended.get(timeout=_POLL_SECONDS)


def _report(future: Future[Report]) -> Report:
    try:
        return future.result()
    except FaceCapError as error:
        return failure(error)
    except CancelledError:
        return failure("The cluster dropped it; check that the scheduler is running.", "crashed")
    except Exception as error:  # A worker that cannot start, or that the cluster keeps losing.
        return failure(f"{type(error).__name__}: {error}", "crashed")


def _summary(tasks: list[Task], reports: dict[int, Report]) -> Outcome[Any]:
    jobs = [
        {"name": task.name, "outputs": list(map(str, task.outputs)), **reports[index]}
        for index, task in enumerate(tasks)
    ]
    counts = Counter(job["status"] for job in jobs)
    problems = [f"{job['status']}: {job['name']}: {job['error']}" for job in jobs if "error" in job]
    total = ", ".join(f"{counts[status]} {status}" for status in _STATUSES if counts[status])
    notes = tuple(f"{job['name']}: {note}" for job in jobs if job["status"] == "done" for note in job["warnings"])
    figures = {"ok": not problems, **{status: counts[status] for status in _STATUSES}, "jobs": jobs}
    return Outcome(None, "\n".join([*problems, f"Jobs: {total}."]), notes, figures)


COMMANDS = (Command("batch", "Run the commands of a TOML file over many files, in parallel.", _arguments, _batch),)
