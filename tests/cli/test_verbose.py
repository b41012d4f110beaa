import json
import logging
import os
import re

import pytest
from batch_tools import write_take
from launchers import finished, script

from facecap_addon import cli
from facecap_addon.cli.terminal import print_above_bar, progress_bar

LOGGING_WHILE_READING = """
import logging
from facecap_addon.formats import files
class Hook:
    def reading(self, path):
        logging.getLogger("facecap_addon.core.fitting").debug("ours")
        logging.getLogger("other_addon").info("theirs")
    def drafting(self, temporary): pass
    def publishing(self, temporary, target): pass
watching = files.watched(Hook())
watching.__enter__()
"""


@pytest.fixture
def prior(tmp_path):
    write_take(tmp_path / "take.c3d", 0)
    return ["prior", str(tmp_path / "take.c3d"), "--no-stabilize", "-o", str(tmp_path / "p.npz"), "--overwrite"]


def test_it_shows_the_packages_records_down_to_debug(prior):
    result = finished(*script(LOGGING_WHILE_READING), *prior, "--verbose", "--json", text=True)
    assert json.loads(result.stdout)["ok"]
    assert re.search(r"(?m)^\d\d:\d\d:\d\d DEBUG core.fitting: ours$", result.stderr)
    assert "INFO cli.command: Finished prior" in result.stderr
    assert "theirs" not in result.stderr


def test_the_next_command_is_quiet_again(prior, capfd):
    logger = logging.getLogger("facecap_addon")
    before = logger.level, logger.propagate, list(logger.handlers)
    assert cli.run([*prior, "--verbose"]) == 0
    assert capfd.readouterr().err.count("Running prior") == 1
    assert (logger.level, logger.propagate, logger.handlers) == before
    assert cli.run(prior) == 0
    assert "INFO" not in capfd.readouterr().err


def as_seen(row):
    """A terminal's row after each carriage return has written over it."""
    seen = ""
    for text in row.split("\r"):
        seen = text + seen[len(text) :]
    return seen.rstrip()


def test_a_line_goes_above_the_bar(monkeypatch):
    ours, theirs = pytest.importorskip("pty").openpty()
    with os.fdopen(ours, "rb", buffering=0) as screen, os.fdopen(theirs, "w") as terminal:
        monkeypatch.setattr("sys.stderr", terminal)
        with progress_bar("solve") as progress:
            progress(0.5)
            print_above_bar("short")
            print("|", end="", file=terminal, flush=True)
            shown = b""
            while not shown.endswith(b"|"):
                shown += screen.read(4096)
        monkeypatch.undo()
    assert list(map(as_seen, shown.decode().split("\n"))) == ["short", f"solve [{'#' * 15:30}]  50%|"]
