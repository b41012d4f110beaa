"""The largest footage whose pixels are read."""

from ..errors import FaceCapError

LONGEST_SIDE, MOST_PIXELS, MOST_FRAMES = 16_384, 128_000_000, 1_000_000


def check_size(what: str, width: int, height: int) -> None:
    if max(width, height) > LONGEST_SIDE or width * height > MOST_PIXELS:
        raise FaceCapError(
            f"{what} is {width} x {height}, over the limit of {LONGEST_SIDE:,} pixels a side and "
            f"{MOST_PIXELS // 10**6} megapixels. Crop it to the face, or scale it down."
        )


def is_too_long(frames: int) -> bool:
    return frames > MOST_FRAMES


def check_length(what: str, frames: int) -> None:
    if is_too_long(frames):
        raise FaceCapError(f"{what} has more than the limit of {MOST_FRAMES:,} frames. Cut it into takes.")
