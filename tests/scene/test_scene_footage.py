"""The clip that keeps a take's video in step with the scene."""

import bpy
import pytest
from acted_takes import FPS, FRAMES
from figures import lone_head

from facecap_addon import api
from facecap_addon.scene.character.parts import find_parts
from facecap_addon.scene.wiring.footage import following_clip, timing_of
from facecap_addon.scene.wiring.takes import find_take


@pytest.mark.parametrize("rate", [FPS, 30, 8])
def test_the_clip_shows_the_row_that_plays_wherever_the_take_is(acted_movie, acted_take, rate):
    scene, head = bpy.context.scene, lone_head()
    scene.render.fps = rate
    own = bpy.data.movieclips.load(str(acted_movie))
    api.animate(head, acted_take, start=40)
    for start in (40, -7):
        api.edit_take(head, start=start)
        take = find_take(find_parts(scene, head), None)
        timing = timing_of(scene, take)
        clip = following_clip(acted_movie, timing)
        if rate != FPS:  # Blender runs no other driver in a file that it does not trust.
            assert clip.animation_data.drivers[0].driver.is_simple_expression
        for frame in range(max(start, 0), take.end + 1):
            scene.frame_set(frame)
            shown = min(frame - clip.frame_start + clip.frame_offset, FRAMES - 1)
            assert shown == timing.row(frame)
            assert abs(shown - (frame - start) * FPS / rate) <= 0.6
        assert (timing.frame(0), timing.row(start - 3) < 0, timing.row(take.end + 3) >= FRAMES) == (start, True, True)
        assert timing.frame(FRAMES - 1) <= take.end
    assert (len(bpy.data.movieclips), own.frame_start, own.animation_data) == (2, 1, None)
