"""Images as height x width (x channels) arrays, sampled at pixels whose first centre is (0.5, 0.5)."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Array
from ..errors import FaceCapError

_LUMA = np.array([0.299, 0.587, 0.114], np.float32) / 255


def checked_frames(frames: Iterable[Array]) -> Iterator[Array]:
    """The frames of a stream, each H x W x 3 uint8 and as large as the first; there must be one."""
    size = None
    for number, frame in enumerate(frames):
        if not isinstance(frame, np.ndarray) or frame.dtype != np.uint8 or frame.ndim != 3 or frame.shape[2] != 3:
            raise FaceCapError(f"Frame {number} must be height x width x 3 of uint8, as read_video gives.")
        size = size or frame.shape
        if frame.shape != size:
            raise FaceCapError(f"Frame {number} is not the size of the first, {size[1]} x {size[0]}.")
        yield frame
    if size is None:
        raise FaceCapError("The video has no frames.")


def brightness(frame: Array) -> Array:
    """H x W float32 from 0 to 1, of H x W x 3 uint8."""
    return frame[..., 0] * _LUMA[0] + frame[..., 1] * _LUMA[1] + frame[..., 2] * _LUMA[2]


def halved(image: Array) -> Array:
    """Blurred by (1, 3, 3, 1) and half as large, so that a pixel position is exactly halved."""
    for _ in range(2):
        padded = np.concatenate([image[:1], image, image[-1:]])
        count = len(image) // 2 * 2
        outer = padded[0:count:2] + padded[3 : count + 2 : 2]
        image = ((outer + 3 * (padded[1:count:2] + padded[2 : count + 1 : 2])) / 8).swapaxes(0, 1)
    return np.ascontiguousarray(image)


def pyramid(image: Array, levels: int) -> list[Array]:
    """A float image and its successive halves, finest first."""
    images = [image]
    while len(images) < levels:
        images.append(halved(images[-1]))
    return images


def sample(image: Array, x: Array, y: Array) -> Array:
    """Bilinear values at pixels, with the image's channels last; beyond the edge, the edge's."""
    height, width = image.shape[:2]
    x, y = np.clip(x - 0.5, 0, width - 1.001), np.clip(y - 0.5, 0, height - 1.001)
    column, row = x.astype(np.int32), y.astype(np.int32)
    across, down = (x - column).astype(np.float32), (y - row).astype(np.float32)
    if image.ndim == 3:
        across, down = across[..., None], down[..., None]
    flat, index = image.reshape(height * width, *image.shape[2:]), row * width + column
    a, b, c, d = (flat.take(index + step, axis=0).astype(np.float32, copy=False) for step in (0, 1, width, width + 1))
    top = a + across * (b - a)
    return top + down * (c + across * (d - c) - top)


def binned(frame: Array, side: int) -> Array:
    """The means of squares of `side` pixels, in integers: far cheaper than filtering a large frame as floats."""
    if side < 2:
        return frame
    height, width = (length // side for length in frame.shape[:2])
    rows = frame[: height * side, : width * side].reshape(height, side, width, side, 3).sum(1, dtype=np.uint32)
    return (np.sum([rows[:, :, column] for column in range(side)], axis=0) + side**2 // 2) // side**2


def srgb_bytes(linear: Array) -> Array:
    """Linear light as uint8 in sRGB."""
    linear = np.nan_to_num(linear).clip(0, 1)
    values = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055) + 0.5 / 255
    return (values * np.float32(255.001)).astype(np.uint8)
