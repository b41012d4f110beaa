"""Small movies and image sequences whose frames show their own numbers."""

import shutil
import subprocess

import numpy as np
import pytest

from facecap_addon.formats.png import write_png

COUNT = 12
H264 = ("-c:v", "libx264", "-crf", "8", "-g", "5", "-pix_fmt", "yuv420p")
HEVC_10_BIT = ("-c:v", "libx265", "-x265-params", "log-level=none:keyint=5", "-crf", "8", "-pix_fmt", "yuv420p10le")
UNEVEN = ("-vf", "setpts='(N+2*max(N-4,0))/25/TB'", "-vsync", "vfr")
QUARTER_TURN = (0, 1, -1, 0)


def picture(number):
    """Grey by its number, with a red top left corner."""
    pixels = np.full((64, 96, 3), 20 + 18 * number, np.uint8)
    pixels[:16, :16] = 255, 0, 0
    return pixels


def numbers(frames):
    return [round((frame[24:40, 24:40, :3].mean() - 20) / 18) for frame in frames]


def write_sequence(folder):
    """Returns its first file."""
    for number in range(COUNT):
        write_png(folder / f"take2_{number + 7:03}.png", picture(number))
    return folder / "take2_007.png"


def ffmpeg(*arguments):
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    subprocess.run(["ffmpeg", "-v", "error", *map(str, arguments)], check=True)
    return arguments[-1]


def encoded(first, *options, name="take.mp4"):
    return ffmpeg("-start_number", 7, "-i", first.with_name("take2_%03d.png"), *options, first.with_name(name))


def flag(path, matrix):
    """Give an MP4 file the display matrix (a, b, c, d), which shows (x, y) at (ax + cy, bx + dy)."""
    data = path.read_bytes()
    level, turned = (
        (np.array([a, b, 0, c, d, 0, 0, 0, 1 << 14]) << 16).astype(">i4").tobytes()
        for a, b, c, d in ((1, 0, 0, 1), matrix)
    )
    track = data.index(b"tkhd")
    path.write_bytes(data[:track] + data[track:].replace(level, turned, 1))
    return path
