"""The Takes section: a character's takes, their doubtful stretches, and how each is played."""

# mypy: disable-error-code="valid-type"

from typing import Any

from bpy.props import BoolProperty, IntProperty, StringProperty
from bpy.types import Operator

from ...core.errors import runs
from ...scene.storage import texts
from ...scene.storage.newer import newer_data
from ...scene.wiring.footage import timing_of
from ...scene.wiring.takes import Take, find_takes
from ...workflows.job import Outcome
from ..common.layout import feedback, section
from .animating import has_takes
from .character import CharacterAction, shown_character, shown_take
from .watching import follow, watched

_MOST_STRETCHES = 6


def _take_name() -> Any:
    return StringProperty(
        name="Take", description="The take's name; by default the panel's", options={"HIDDEN", "SKIP_SAVE"}
    )


class _TakeAction(CharacterAction):
    take: _take_name()

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        if has_takes(context, saved):
            return None
        return newer_data(context.scene) or "Select a character that has a take"

    def chosen(self, context: Any, saved: Any) -> str:
        shown = shown_take(shown_character(context), saved)
        assert shown is not None
        return self.take or shown.name


class FACECAP_OT_choose_take(_TakeAction, Operator):
    """Show this take's settings, and go to its start or to this stretch"""

    bl_idname = "facecap.choose_take"
    bl_label = "Go to Take"
    offset: IntProperty(name="Offset", description="Frames from the take's start", options={"HIDDEN", "SKIP_SAVE"})

    def act(self, context: Any, saved: Any) -> None:
        from ...workflows.wiring.from_settings import choose_take
        from ...workflows.wiring.takes import list_takes

        name, root = self.chosen(context, saved), self.root(context)
        if name != saved.animation.take:
            choose_take(context.scene, root, name)
        context.scene.frame_set(list_takes(root)[name]["start"] + self.offset)
        follow()


class FACECAP_OT_mute_take(_TakeAction, Operator):
    """Silence this take and its sound, or let them play again"""

    bl_idname = "facecap.mute_take"
    bl_label = "Mute Take"
    mute: BoolProperty(name="Mute", description="Silence the take", default=True, options={"SKIP_SAVE"})

    def act(self, context: Any, saved: Any) -> None:
        from ...workflows.wiring.takes import edit_take

        edit_take(self.root(context), self.chosen(context, saved), mute=self.mute)


class FACECAP_OT_edit_take(_TakeAction, Operator):
    """Rename this take, or move it with its sound to another frame"""

    bl_idname = "facecap.edit_take"
    bl_label = "Rename or Move Take"
    name: StringProperty(name="Name", description="The take's new name", options={"SKIP_SAVE"})
    start: IntProperty(name="Start", description="The frame that the take starts on", options={"SKIP_SAVE"})
    properties: Any

    def invoke(self, context: Any, event: Any) -> Any:
        parts = shown_character(context)
        take = parts and find_takes(parts, strict=False).get(self.chosen(context, context.scene.facecap))
        if take:
            self.name, self.start = take.name, take.start
        return context.window_manager.invoke_props_dialog(self)

    def act(self, context: Any, saved: Any) -> None:
        from ...scene.wiring.timeline import fit_range
        from ...workflows.wiring.takes import edit_take, list_takes

        old, root = self.chosen(context, saved), self.root(context)
        start = self.start if self.properties.is_property_set("start") else None
        name = edit_take(root, old, name=self.name or None, start=start)
        fit_range(context.scene, *(list_takes(root)[name][end] for end in ("start", "end")))
        if saved.animation.take == old:
            saved.animation.take = name


class FACECAP_OT_delete_take(_TakeAction, Operator):
    """Remove this take, its keys and its sound. The performance stays in the file"""

    bl_idname = "facecap.delete_take"
    bl_label = "Delete Take"

    def act(self, context: Any, saved: Any) -> None:
        from ...workflows.wiring.takes import delete_take

        delete_take(self.root(context), self.chosen(context, saved))


class FACECAP_OT_adjust_take(_TakeAction, Operator):
    """Key the take again with these settings and the present wiring. Keys that you have set in it stay"""

    bl_idname = "facecap.adjust_take"
    bl_label = "Apply to Take"

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        from ...workflows.wiring.from_settings import plan_saved_adjusting

        return plan_saved_adjusting(context.scene, self.root(context), self.chosen(context, saved)).run()


def doubtful_stretches(scene: Any, take: Take) -> list[tuple[str, int, int]]:
    """Each lost or unsure stretch: its kind, and its first and last frame in the scene."""
    if not (take.performance and (timing := timing_of(scene, take))):
        return []
    found = texts.summary(take.performance)
    stretches = [
        (kind, timing.frame(first - 1), timing.frame(last - 1))
        for kind in ("lost", "unsure")
        for first, last in runs(found.get(kind, ()))
    ]
    return sorted(stretches, key=lambda stretch: stretch[1])


def _draw_takes(layout: Any, context: Any, saved: Any) -> None:
    parts = shown_character(context)
    shown = shown_take(parts, saved)
    if parts is None or shown is None:
        return
    column = layout.column(align=True)
    for name, take in find_takes(parts, strict=False).items():
        row = column.row(align=True)
        mute = row.operator("facecap.mute_take", text="", icon="HIDE_ON" if take.muted else "HIDE_OFF")
        mute.take, mute.mute = name, not take.muted
        title = f"{name}  {take.start}-{take.end}"
        row.operator("facecap.choose_take", text=title, depress=name == shown.name, translate=False).take = name
        row.operator("facecap.edit_take", text="", icon="GREASEPENCIL").take = name
        row.operator("facecap.delete_take", text="", icon="X").take = name
    stretches = doubtful_stretches(context.scene, shown)
    longest = sorted(stretches, key=lambda stretch: stretch[1] - stretch[2])[:_MOST_STRETCHES]
    column = layout.column(align=True)
    for kind, first, last in (stretch for stretch in stretches if stretch in longest):
        frames = f"{first}-{last}" if last > first else str(first)
        icon = "ERROR" if kind == "lost" else "QUESTION"
        jump = column.operator("facecap.choose_take", text=f"{kind.title()} {frames}", icon=icon, translate=False)
        jump.take, jump.offset = shown.name, first - shown.start
    if len(stretches) > len(longest):
        column.label(text=f"and {len(stretches) - len(longest)} shorter ones")
    if watched(context):
        row = layout.row(align=True)
        row.use_property_split = False
        row.operator("facecap.show_video", icon="FILE_MOVIE")
        row.prop(saved.performance, "show_mesh", text="", icon="MESH_DATA")
        feedback(layout, "facecap.show_video")
    layout.operator("facecap.export_character", icon="EXPORT")
    feedback(layout, "facecap.export_character", "facecap.edit_take", "facecap.delete_take", "facecap.mute_take")


def _draw_adjustments(layout: Any, context: Any, saved: Any) -> None:
    for names in (("brows", "eyes", "mouth", "head", "travel"), ("smooth", "reduce"), ("mirror", "level")):
        column = layout.column(align=True)
        for name in names:
            column.prop(saved.animation, name)
    layout.operator("facecap.adjust_take", icon="FILE_REFRESH")
    feedback(layout, "facecap.adjust_take")
    column = layout.column(align=True)
    column.use_property_split = False
    column.label(text="New takes start")
    column.prop(saved.animation, "placement", text="")


CLASSES = (
    FACECAP_OT_choose_take,
    FACECAP_OT_mute_take,
    FACECAP_OT_edit_take,
    FACECAP_OT_delete_take,
    FACECAP_OT_adjust_take,
    *section("takes", "Takes", _draw_takes, path="ANIMATE", when=has_takes),
    *section("adjust", "Adjust", _draw_adjustments, path="ANIMATE", closed=True),
)
