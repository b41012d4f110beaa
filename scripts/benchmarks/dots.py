"""Track the sample's painted dots beside Blender's tracker, decoding included, and watch memory at 1080p."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .measuring import Figure, isolated, timed

FRAMES = 120
FULL_HD = (1920, 1080)


def film(folder: str) -> dict[str, float]:
    """The sample as H.264: as it is, and enlarged to 1080p."""
    import bpy

    from facecap_addon.sample.shoot import SIZE, phone_shoot

    phone_shoot(FRAMES).film("Phone", Path(folder), lambda share: None)
    pictures = sorted(path.name for path in Path(folder).glob("*.png"))
    scene: Any = bpy.context.scene
    editor = scene.sequence_editor_create()
    strips = editor.strips if hasattr(editor, "strips") else editor.sequences
    scene.view_settings.view_transform, scene.render.dither_intensity = "Standard", 0
    if hasattr(scene.render.image_settings, "media_type"):
        scene.render.image_settings.media_type = "VIDEO"
    scene.render.image_settings.file_format = "FFMPEG"
    scene.render.ffmpeg.format, scene.render.ffmpeg.codec = "MPEG4", "H264"
    scene.render.ffmpeg.constant_rate_factor, scene.render.ffmpeg.ffmpeg_preset = "HIGH", "REALTIME"
    for name, size in (("sample", SIZE), ("large", FULL_HD)):
        scene.render.resolution_x, scene.render.resolution_y = size
        strip = strips.new_image(name, str(Path(folder, pictures[0])), 1, 1, fit_method="FIT")
        for picture in pictures[1:]:
            strip.elements.append(picture)
        scene.frame_end, scene.render.filepath = FRAMES, str(Path(folder, f"{name}.mp4"))
        bpy.ops.render.render(animation=True)
        strips.remove(strip)
    return {}


def _followed(points: np.ndarray, truth: np.ndarray) -> float:
    """The percentage of visible dots that their best track is within two pixels of."""
    close = np.linalg.norm(points[:, :, None] - truth[:, None], axis=-1) < 2
    return float(100 * close.sum(0).max(0).sum() / np.isfinite(truth[..., 0]).sum())


def race(path: str) -> dict[str, float]:
    """Blender's tracker is handed the dots' true places on the first frame."""
    import bpy

    from facecap_addon.core.video.dots.tracking import track_dots
    from facecap_addon.sample.shoot import SIZE, phone_shoot
    from facecap_addon.scene.clips import read_clip
    from facecap_addon.workflows.video.footage import read_video

    truth = phone_shoot(FRAMES).tracks("Phone").points
    tracks, ours = timed(lambda: track_dots(read_video(path)))
    blender: Any = bpy
    clip, area = blender.data.movieclips.load(path), blender.context.screen.areas[0]
    area.type = "CLIP_EDITOR"
    area.spaces.active.clip, area.spaces.active.clip_user.frame_current = clip, 1
    for x, y in truth[0, np.isfinite(truth[0, :, 0])] / SIZE:
        track = clip.tracking.tracks.new(frame=1)
        track.markers[0].co, track.select = (x, 1 - y), True
    with blender.context.temp_override(area=area, region=area.regions[-1]):
        theirs = timed(lambda: blender.ops.clip.track_markers(sequence=True))[1]
    followed = [_followed(found.points, truth) for found in (tracks, read_clip(clip, range(1, FRAMES + 1)))]
    return {"ours": ours, "theirs": theirs, "followed": followed[0], "they_followed": followed[1]}


def stream(path: str, passes: int) -> dict[str, float]:
    """Track a clip that plays `passes` times, cutting back to its start."""
    import bpy

    from facecap_addon.core.video.dots.tracking import track_dots
    from facecap_addon.workflows.video.footage import clip_readers

    (read,), _ = clip_readers([bpy.data.movieclips.load(path)])
    frames = read([*range(1, FRAMES + 1)] * passes)
    tracks, seconds = timed(lambda: track_dots(frames))
    return {"rate": len(tracks.points) / seconds, "tracks": len(tracks.names)}


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        isolated(film, folder)
        run = isolated(race, str(Path(folder, "sample.mp4")))
        short, long = (isolated(stream, str(Path(folder, "large.mp4")), passes) for passes in (1, 10))
    times = f"{run['ours']:.1f} against {run['theirs']:.1f} s"
    yield Figure("times as fast as Blender's tracker", run["theirs"] / run["ours"], times, least=1)
    yield Figure("% of visible dots followed", run["followed"], f"Blender's {run['they_followed']:.0f}", least=95)
    detail = f"{long['rate']:.0f} frames a second, {long['tracks']} tracks"
    yield Figure(f"peak GB at 1080p, {10 * FRAMES:,} frames", long["peak_gb"], detail, most=1.5)
    detail = f"{short['peak_gb']:.2f} GB, {short['tracks']} tracks"
    yield Figure(f"that over the peak at {FRAMES} frames", long["peak_gb"] / short["peak_gb"], detail, most=1.05)
