from dataclasses import replace
from functools import cache

import numpy as np

from facecap_addon.core.geometry.mesh import subdivision
from facecap_addon.core.geometry.rigid import compose, from_vectors, pose
from facecap_addon.core.geometry.shading import shade
from facecap_addon.core.performance.refining.depth import refine_depth
from facecap_addon.core.performance.texture import Sight
from facecap_addon.sample.acting import close_up

FRAMES = 12


@cache
def filmed(actor, turn):
    """Mottled skin under a light that stays with the camera, so its shading changes as the head turns."""
    finer, triangles = subdivision(actor.triangles, len(actor.vertices))
    colours = np.random.default_rng(0).uniform(0.4, 0.9, (finer.shape[0], 1)) * (1, 0.8, 0.7)
    angles = np.linspace(0, 2 * np.pi, FRAMES, endpoint=False)
    framing = close_up(from_vectors(turn * np.c_[np.cos(angles) / 2, np.sin(angles), 0 * angles]), (224, 224))
    lens = framing.camera.matrix
    return [
        Sight(
            shade(pose(finer @ actor.vertices, *placed), triangles, colours, lens, framing.size),
            np.zeros(len(actor.shapes)),
            compose(lens, *placed),
        )
        for placed in zip(framing.rotations, framing.translations, strict=True)
    ]


def dented(actor):
    cheek = actor.ties.of(actor.vertices)[280]
    dent = 0.005 * np.exp(-((actor.vertices - cheek) ** 2).sum(1) / 0.02**2)
    return replace(actor, vertices=actor.vertices - np.outer(dent, (0, 0, 1))), dent > 0.002


def test_a_dented_cheek_is_filled_out(acted_take):
    truth = acted_take.actor
    wrong, cheek = dented(truth)
    refined = refine_depth(wrong, filmed(truth, 0.4))
    before, after = (np.abs(one.vertices - truth.vertices)[cheek, 2].mean() for one in (wrong, refined.actor))
    assert after < 0.6 * before


def test_a_right_mesh_is_left_alone(acted_take):
    assert refine_depth(acted_take.actor, filmed(acted_take.actor, 0.4)).actor is acted_take.actor


def test_a_still_head_changes_nothing(acted_take):
    wrong = dented(acted_take.actor)[0]
    assert refine_depth(wrong, filmed(acted_take.actor, 0.4)[:1] * FRAMES).actor is wrong
