"""A clip of tracks on a head that turns."""

import numpy as np
from blender_tools import blank_clip
from shoots import CAMERAS, NAMES, SIZE, take

from facecap_addon.core.geometry.camera import project
from facecap_addon.core.geometry.rigid import from_vectors, pose
from facecap_addon.core.takes import Tracks
from facecap_addon.scene.clips import add_tracks, read_lens

FRAMES, FIRST, SOME = 30, 5, NAMES[::3]


def turning(points, degrees=25):
    phase = np.linspace(0, 2 * np.pi, len(points))
    turns = np.radians(degrees) * np.c_[0.4 * np.sin(2 * phase), 0 * phase, np.sin(phase)]
    return pose(points, from_vectors(turns), np.outer(np.sin(phase), (0, 0.04, 0)))


def tracked(scene, folder, points, names=SOME, matrix=CAMERAS[0], k1=0.0, aspect=1.0):
    """A clip of the points, and where a pinhole camera sees them."""
    clip = blank_clip(folder, SIZE, len(points))
    clip.frame_start, scene.frame_start, scene.frame_end = FIRST, 1, FIRST + len(points) + 2
    scene.render.resolution_x, scene.render.resolution_y, scene.render.pixel_aspect_x = *SIZE, aspect
    lens = clip.tracking.camera
    lens.focal_length_pixels, lens.k1, lens.pixel_aspect, lens.principal_point = 1200, k1, aspect, (0.05, -0.03)
    pixels = (project(matrix, points) - np.divide(SIZE, 2)) * (1, aspect) + read_lens(clip).centre
    add_tracks(clip, Tracks(read_lens(clip).distort(pixels), names, FIRST))
    return clip, pixels


def truth(degrees=25):
    return turning(take(FRAMES)[:, ::3], degrees)
