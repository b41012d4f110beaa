"""A video alone to a performance, decoding included, against the landmark network's own time."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .measuring import Figure, isolated

ACTED, FRAMES = 40, 400
SQUARE, FULL_HD = (512, 512), (1920, 1080)
RESULTS_GB = 50e-6  # a frame: its landmarks, flow and fitted points, with their working copies


def film(path: str, width: int, height: int, frames: int) -> dict[str, float]:
    """The built-in head talking and turning, to and fro."""
    from facecap_addon.core.geometry.rigid import from_vectors
    from facecap_addon.core.performance.arkit import CURVES
    from facecap_addon.sample.acting import acted_frames, close_up, write_movie

    phases = np.linspace(0, 2 * np.pi, ACTED, endpoint=False)
    weights = np.zeros((ACTED, len(CURVES)))
    weights[:, CURVES.index("jawOpen")] = 0.5 * np.sin(2 * phases) ** 2
    turns = from_vectors(np.outer(np.sin(phases), (0.05, 0.3, 0)))
    pictures = list(acted_frames(weights, close_up(turns, (width, height))))
    write_movie(path, (pictures[frame % ACTED] for frame in range(frames)), 30)
    return {}


def repeat(source: str, path: str, times: int) -> dict[str, float]:
    """A movie several `times` over, copied since encoding it would take minutes."""
    import av

    with av.open(source) as short, av.open(path, "w") as long:
        video = short.streams.video[0]
        stream = long.add_stream_from_template(video)
        for turn in range(times):
            shift = turn * (video.duration or 0)
            short.seek(0)
            for packet in short.demux(video):
                if packet.pts is not None and packet.dts is not None:
                    packet.pts, packet.dts, packet.stream = packet.pts + shift, packet.dts + shift, stream
                    long.mux(packet)
    return {}


def capture(path: str) -> dict[str, float]:
    """Wall time, since a capture uses two cores."""
    from facecap_addon.workflows.performance.capture import capture_video

    start = time.perf_counter()
    take = capture_video(path)
    seconds = time.perf_counter() - start
    assert take.lost is not None
    return {"ms": 1000 * seconds / len(take.lost), "lost": int(take.lost.sum()), "network_ms": _network_ms()}


def _network_ms() -> float:
    from ai_edge_litert.interpreter import Interpreter

    from facecap_addon.formats.performance.networks import network_weights

    network = Interpreter(model_content=network_weights().landmarker, num_threads=1)
    network.allocate_tensors()
    times = []
    for _ in range(100):
        start = time.perf_counter()
        network.invoke()
        times.append(time.perf_counter() - start)
    return 1000 * float(np.median(times))


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{name}.mp4")) for name in ("square", "short", "long")]
        isolated(film, paths[0], *SQUARE, 2 * FRAMES)
        isolated(film, paths[1], *FULL_HD, FRAMES)
        isolated(repeat, paths[1], paths[2], 10)
        square, short, long = (isolated(capture, path) for path in paths)
    for title, run, most in (("512 x 512", square, 2.2), ("1080p", short, 3)):
        detail = "{ms:.1f} against {network_ms:.1f} ms a frame, {lost} lost".format(**run)
        yield Figure(f"{title}: time over the landmark network's", run["ms"] / run["network_ms"], detail, most=most)
    yield Figure(f"time of {10 * FRAMES} frames over that of {FRAMES}", 10 * long["ms"] / short["ms"], most=12)
    yield Figure(f"peak GB at 1080p, {10 * FRAMES} frames", long["peak_gb"], f"{long['lost']} lost", most=1)
    growth = (long["peak_gb"] - short["peak_gb"]) / (9 * FRAMES)
    yield Figure("kB of peak memory for each further frame", 1e6 * growth, most=1e6 * RESULTS_GB)
