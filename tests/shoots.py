"""Quick shoots of the sample head: takes, a prior, views, and scenes of blank clips with tracks.

Everything cached here is made once in a test run and shared, so copy an array before changing it.
"""

from functools import cache

import numpy as np

from facecap_addon import api as fc
from facecap_addon.core.geometry.camera import project
from facecap_addon.core.takes import Tracks
from facecap_addon.formats.png import write_png
from facecap_addon.sample import staging
from facecap_addon.sample.footage import camera_matrix
from facecap_addon.sample.head import make_head
from facecap_addon.sample.performance import perform
from facecap_addon.scene.clips import add_tracks

HEAD = make_head()
NAMES, VERTICES = tuple(HEAD.markers), list(HEAD.markers.values())
SIZE = (640, 480)
CAMERAS = tuple(camera_matrix(yaw, 0.7, 1200, SIZE) for yaw in (22, -22))
PLAIN = {"head": "fixed", "smooth": False}  # each frame's most likely shape, and nothing more


@cache
def performance(frames=40, seed=3, turn=0.0):
    """The sample head's weights and poses. At `turn` 0 the head is still."""
    return perform(HEAD, frames, seed, turn=turn)


def take(frames=40, seed=3, turn=0.0):
    """That performance's markers in the world, frames x markers x 3."""
    return performance(frames, seed, turn).points(HEAD, VERTICES)


def calibration(frames=600, turn=0.0):
    """Another take, as a capture system with 0.05 mm of error would give it."""
    points = take(frames, 11, turn)
    return points + np.random.default_rng(0).normal(0, 5e-5, points.shape)


@cache
def sample_prior():
    return fc.learn_prior([calibration()], names=NAMES, stabilize=False)


def film(points, cameras=CAMERAS, *, noise=0.0, hidden=0.0, seed=0):
    """One view for each camera, with `noise` pixels of error and a `hidden` share of the points missing."""
    rng, views = np.random.default_rng(seed), []
    for matrix in cameras:
        pixels = project(matrix, points) + rng.normal(0, noise, (*points.shape[:2], 2))
        pixels[rng.random(points.shape[:2]) < hidden] = np.nan
        views.append(fc.View(fc.Camera(matrix), pixels))
    return views


def stage(scene, folder, views, names=NAMES, first_frame=1):
    """Put views with still perspective cameras into a scene, and return their (clip, camera object) pairs."""
    scene.frame_start, scene.frame_end = first_frame, first_frame + len(views[0].points) - 1
    shots = []
    for letter, view in zip("ABCDEFGH", views, strict=False):
        footage = folder / f"blank_{letter}.png"
        write_png(footage, np.zeros((SIZE[1], SIZE[0], 3), np.uint8))
        clip, camera = staging.add_shot(scene, letter, footage, view.camera.matrix)
        add_tracks(clip, Tracks(view.points, tuple(names), first_frame))
        shots.append((clip, camera))
    return shots


def rms(found, truth):
    return np.sqrt(((found - truth) ** 2).sum(-1).mean())


def worst(found, truth):
    return np.linalg.norm(found - truth, axis=-1).max()
