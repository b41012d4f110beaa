"""Solve steps for a job's child process, which imports this module. So it must not import bpy."""

import logging
import os
import time
import warnings

import numpy as np

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.formats.files import replacing


def echo(value, progress):
    return value


def held(solve, release, progress):
    """`solve`, waiting at its first progress until the file `release` exists, however fast the machine."""

    def waiting(share):
        progress(share)
        while share >= 0.001 and not release.exists():
            time.sleep(0.01)

    return solve(waiting)


def stuck(progress):
    """One native call that never returns, and lets no other thread run."""
    progress(0.4)
    sum(range(2**62))


def stuck_writing(path, progress):
    with replacing(path, overwrite=True) as temporary:
        temporary.write_text("half")
        stuck(progress)


def refuse(progress):
    raise FaceCapError("Track 'Chin' is empty. Track it.")


def divide_by_zero(progress):
    return 1 / 0


def exhaust_memory(progress):
    return np.ones(2**60, np.uint8)


def crash(progress):
    os.write(2, b"noise\nlibrary: giving up\n")
    os._exit(3)


def import_module(name, progress):
    __import__(name)


def chatter(progress):
    for stream in (1, 2):
        os.write(stream, bytes(range(256)) * 8192)
    for _ in range(2):
        warnings.warn("Check frame 3.", FaceCapWarning, stacklevel=1)
    warnings.warn("overflow", RuntimeWarning, stacklevel=1)
    logging.getLogger("facecap_addon.core.solver").info("%d iterations", 7)
    logging.getLogger("facecap_addon.core.solver").debug("not asked for")
    return "heard"


def read_streams(feed, progress):
    """Two streams in step, of which the endless one is abandoned."""
    return [(one, other) for one, other in zip(feed.stream("a", 9), feed.stream("b", None), strict=False)]


def take_one_item(feed, progress):
    stream = feed.stream()
    next(stream)
    stuck(progress)
