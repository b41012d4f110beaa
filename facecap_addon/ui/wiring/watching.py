"""The take's video beside the 3D View, on the same frame. It follows the take that the panel shows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.types import Operator, Text

from ...core.errors import FaceCapError
from ...scene import settings, versions
from ...scene.storage import texts
from ...scene.wiring.footage import Timing, following_clip, is_following, timing_of
from ...scene.wiring.takes import Take
from .character import CharacterAction, shown_character, shown_take
from .framing import frame_actor, frame_face, frame_range, main_region

_SHARE = 0.4  # of the 3D View's width
_NARROWEST = 700  # pixels of a 3D View that is worth splitting
_ROOMY = 0.7  # of an editor's width
_PAUSE = 0.05  # seconds, in which Blender draws
_loaded: dict[object, Any] = {}
_waiting: list[Callable[[], None]] = []


@dataclass(frozen=True)
class Watched:
    """A `take` that has a video, with its stored performance."""

    take: Take
    text: Text
    timing: Timing

    @property
    def performance(self) -> Any:
        """Unpacked once, since every redraw of the video needs it."""
        key = versions.identity(self.text), texts.summary(self.text).get("checksum"), bpy.data.filepath
        if key not in _loaded:
            from ...workflows.performance.storage import load_performance

            _loaded.clear()
            _loaded[key] = load_performance(self.text)
        return _loaded[key]

    def doubt(self, row: int) -> str:
        """Either "lost", "unsure" or nothing."""
        found = texts.summary(self.text)
        return next((kind for kind in ("lost", "unsure") if row + 1 in found[kind]), "")


def watched(context: Any) -> Watched | None:
    """The panel's take, if it is from a video. A window serves as the `context` too."""
    take = shown_take(shown_character(context), settings.of(context.scene))
    timing = take and timing_of(context.scene, take)
    if not (take and timing and take.performance and texts.summary(take.performance).get("filmed", True)):
        return None
    return Watched(take, take.performance, timing)


def video_areas(screen: Any) -> list[Any]:
    return [area for area in screen.areas if area.type == "CLIP_EDITOR" and is_following(area.spaces.active.clip)]


def show_take(context: Any) -> None:
    """Frame the face, with the take's video beside it. Raises if there is a video that cannot be shown."""
    if bpy.app.background or not context.window:
        return
    _waiting.extend([lambda: None, _hide_bars])  # The first step may come before any drawing.
    _arrange_soon(context.window, whole=True)
    if shown := watched(context):
        clip = _clip_of(shown)
        editors = [area for area in context.screen.areas if area.type == "CLIP_EDITOR"]
        # The user's own clips stay where they are.
        free = [*video_areas(context.screen), *(area for area in editors if area.spaces.active.clip is None)]
        area = next((area for area in free if area.spaces.active.view == "CLIP"), None) or _split(context)
        area.spaces.active.clip = clip


def follow() -> None:
    """Bring every window's video into step with its panel's take."""
    manager: Any = bpy.context.window_manager
    for window in manager.windows:
        for area in video_areas(window.screen):
            space = area.spaces.active
            with suppress(FaceCapError):  # Show Video says why, and the editor that it is not this take's.
                if (shown := watched(window)) and (clip := _clip_of(shown)) != space.clip:
                    space.clip = clip
                    _arrange_soon(window, whole=False)
            if space.clip_user.frame_current != window.scene.frame_current:  # `frame_set` leaves it behind.
                space.clip_user.frame_current = window.scene.frame_current
            area.tag_redraw()


def _clip_of(shown: Watched) -> Any:
    if not shown.performance.footage:
        raise FaceCapError(f"Take {shown.take.name!r} has no video. Choose one that was captured from a video.")
    path = Path(shown.performance.footage)
    if not path.is_file():
        raise FaceCapError(f"The video of take {shown.take.name!r} is missing: {path}. Put it back.")
    return following_clip(path, shown.timing)


def _split(context: Any) -> Any:
    before = list(context.screen.areas)
    views = [area for area in before if area.type == "VIEW_3D" and area.width >= _NARROWEST]
    if views and not context.screen.show_fullscreen:
        view = max(views, key=lambda area: area.width * area.height)
        with context.temp_override(window=context.window, area=view):
            bpy.ops.screen.area_split(direction="VERTICAL", factor=_SHARE)
    area = next((area for area in context.screen.areas if area not in before), None)
    if area is None:
        raise FaceCapError("There is no room for the video. Open an empty Movie Clip Editor, and press Show Video.")
    area.type = "CLIP_EDITOR"
    return area


def _arrange_soon(window: Any, *, whole: bool) -> None:
    _waiting.append(partial(_arrange, window.as_pointer(), whole))
    if not bpy.app.timers.is_registered(_take_step):
        bpy.app.timers.register(_take_step, first_interval=_PAUSE)


def _take_step() -> float | None:
    """A new editor has no bars and no size until it has been drawn, so each step waits for the one before."""
    if _waiting:
        with suppress(FaceCapError):  # Damaged data is reported by the operators that use it.
            _waiting.pop(0)()
    return _PAUSE if _waiting else None


def _hide_bars() -> None:
    """Where they leave the video little room."""
    context: Any = bpy.context
    for window in context.window_manager.windows:
        for area in video_areas(window.screen):
            if main_region(area).width < _ROOMY * area.width:
                with context.temp_override(window=window, area=area):
                    area.spaces.active.show_region_toolbar = area.spaces.active.show_region_ui = False


def _arrange(pointer: int, whole: bool) -> None:
    manager: Any = bpy.context.window_manager
    for window in (window for window in manager.windows if window.as_pointer() == pointer):
        if whole and (parts := shown_character(window)):
            frame_face(window, parts.root)
            frame_range(window)
        if (areas := video_areas(window.screen)) and (shown := watched(window)):
            performance = shown.performance
            for area in areas:
                frame_actor(window, area, performance.pixels, performance.framing and performance.framing.size)
    follow()


class FACECAP_OT_show_video(CharacterAction, Operator):
    """Show the take's video beside the 3D View, on the same frame, and bring the face into view"""

    bl_idname = "facecap.show_video"
    bl_label = "Show Video"

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        return None if watched(context) else "Select a character that has a take from a video"

    def act(self, context: Any, saved: Any) -> None:
        show_take(context)


CLASSES = (FACECAP_OT_show_video,)


@persistent
def follow_soon(*_: object) -> None:
    """Takes are also moved in the NLA Editor, and chosen by selecting. A handler itself must not change data."""
    manager: Any = bpy.context.window_manager
    showing = manager and any(video_areas(window.screen) for window in manager.windows)
    if showing and not bpy.app.timers.is_registered(follow):
        bpy.app.timers.register(follow, first_interval=_PAUSE)


@persistent
def _forget(*_: object) -> None:
    _loaded.clear()
    _waiting.clear()


def _handlers() -> list[tuple[Any, Any]]:
    handlers = bpy.app.handlers
    return [(handlers.depsgraph_update_post, follow_soon), (handlers.load_pre, _forget)]


def register() -> None:
    for handlers, handler in _handlers():
        handlers.append(handler)


def unregister() -> None:
    for handlers, handler in _handlers():
        handlers.remove(handler)
    for timer in (follow, _take_step):
        if bpy.app.timers.is_registered(timer):
            bpy.app.timers.unregister(timer)
    _forget()
