"""What a batch tells the process that runs one of its jobs."""

import json
from dataclasses import dataclass
from pathlib import Path

from .ledger import Ledger
from .plan import Task


@dataclass(frozen=True)
class Order:
    ledger: Ledger
    task: Task
    overwrite: bool
    log: Path | None  # Takes the job's log records, if the batch is verbose.


def write_order(path: Path, order: Order) -> None:
    content = {
        "job_file": order.ledger.job_file,
        "name": order.task.name,
        "argv": order.task.argv,
        "inputs": order.task.inputs,
        "outputs": order.task.outputs,
        "overwrite": order.overwrite,
        "log": order.log,
    }
    path.write_text(json.dumps(content, default=str), "utf-8")


def read_order(path: Path) -> Order:
    content = json.loads(path.read_bytes())
    inputs = tuple(map(Path, content["inputs"]))
    outputs = tuple(map(Path, content["outputs"]))
    task = Task(content["name"], tuple(content["argv"]), inputs, outputs)
    log = Path(content["log"]) if content["log"] else None
    return Order(Ledger(Path(content["job_file"])), task, content["overwrite"], log)
