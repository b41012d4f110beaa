"""The base of FaceCap's operators: they say why they are disabled, report mistakes, and run jobs in the background."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.types import Operator

from ...core.errors import Cancelled, FaceCapError
from ...scene import settings
from ...workflows.job import Job, Outcome, logged_step
from ...workflows.job.worker import Worker


@dataclass
class _Status:
    """The running job, or the last one's messages as (icon, text), and the operator that they belong to."""

    operator: str = ""
    worker: Worker | None = None
    timer: Any = None
    messages: tuple[tuple[str, str], ...] = ()


status = _Status()


def progress_lines(worker: Worker) -> list[str]:
    """The stage, if the job names any, and how far it is."""
    return [line for line in (worker.stage, worker.countdown.words(worker.share)) if line]


def redraw(context: Any) -> None:
    """The sidebars alone: a heavy viewport must not be drawn again for each step of progress."""
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if region.type == "UI":
                    region.tag_redraw()


class Action:
    """An operator that is done at once. Subclasses define `act`, and `obstacle` if they need anything."""

    bl_idname: str
    bl_label: str
    bl_options: set[Any] = {"UNDO"}
    report: Any
    poll_message_set: Any

    @classmethod
    def obstacle(cls, context: Any, saved: Any) -> str | None:
        """What the user must do before the operator can run."""
        return None

    @classmethod
    def poll(cls, context: Any) -> bool:
        busy = status.worker and f"Wait for {status.worker.title}, or press Esc"
        try:
            reason = busy or settings.refusal(context.scene) or cls.obstacle(context, settings.of(context.scene))
        except FaceCapError as error:
            reason = str(error)
        if reason:
            cls.poll_message_set(reason)
        return not reason

    def act(self, context: Any, saved: Any) -> Outcome[Any] | None:
        raise NotImplementedError

    def execute(self, context: Any) -> Any:
        return self.reported(context, lambda: self.act(context, settings.of(context.scene)))

    def reported(self, context: Any, step: Callable[[], Outcome[Any] | None]) -> Any:
        """Run a step, and show its outcome or the user's mistake."""
        try:
            outcome = step()
        except FaceCapError as error:
            level, icon = ("INFO", "INFO") if isinstance(error, Cancelled) else ("ERROR", "CANCEL")
            self._post((icon, str(error)))
            self.report({level}, str(error))
            return {"CANCELLED"}
        finally:
            redraw(context)
        if outcome is not None:
            headline = outcome.summary.partition("\n")[0]
            self._post(("CHECKMARK", headline), *(("ERROR", note) for note in outcome.notes))
            self.report({"INFO"}, headline)
            for note in outcome.notes:
                self.report({"WARNING"}, note)
        return {"FINISHED"}

    def _post(self, *messages: tuple[str, str]) -> None:
        status.operator, status.messages = type(self).bl_idname, messages


class JobAction(Action):
    """An operator that runs a job: in a child process when clicked, to its end when called from a script."""

    _worker: Worker
    _line = ""

    def plan(self, context: Any) -> Job[Any]:
        raise NotImplementedError

    def show(self, context: Any, value: Any) -> None:
        """Bring the job's result into view."""

    def act(self, context: Any, saved: Any) -> Outcome[Any]:
        return self._shown(context, self._planned(context).run())

    def invoke(self, context: Any, event: Any) -> Any:
        if bpy.app.background:
            return self.execute(context)
        started = self.reported(context, lambda: self._start(context))
        return {"RUNNING_MODAL"} if started == {"FINISHED"} else started

    def modal(self, context: Any, event: Any) -> Any:
        if status.worker is not self._worker:  # Ended from outside. Esc and the timer now belong to others.
            return {"CANCELLED", "PASS_THROUGH"}
        if event.type == "ESC" and event.value == "PRESS":
            self._worker.stop()
            redraw(context)
            return {"RUNNING_MODAL"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        self._worker.serve()
        if not self._worker.done:
            if (line := f"{self.bl_label}: {'. '.join(progress_lines(self._worker))}. Esc stops it.") != self._line:
                self._line = line
                context.workspace.status_text_set(line)
                redraw(context)
            return {"PASS_THROUGH"}
        _clear(context)
        return self.reported(context, lambda: self._shown(context, self._worker.finish()))

    def cancel(self, context: Any) -> None:
        if status.worker is getattr(self, "_worker", None):
            _clear(context)

    def _planned(self, context: Any) -> Job[Any]:
        with logged_step("read"):
            return self.plan(context)

    def _start(self, context: Any) -> None:
        status.worker = self._worker = Worker(self.bl_label, self._planned(context))
        self._post()
        status.timer = context.window_manager.event_timer_add(self._worker.interval, window=context.window)
        context.window_manager.modal_handler_add(self)

    def _shown(self, context: Any, outcome: Outcome[Any]) -> Outcome[Any]:
        self.show(context, outcome.value)
        return outcome


def _clear(context: Any) -> None:
    """Stop any running job, and remove its timer and status line."""
    if status.worker is not None and not status.worker.done:
        status.worker.stop()
    if status.timer is not None:
        context.window_manager.event_timer_remove(status.timer)
        if context.workspace:
            context.workspace.status_text_set(None)
    status.worker = status.timer = None


@persistent
def _before_load(*_: object) -> None:
    _clear(bpy.context)
    status.messages = ()


@persistent
def _after_undo(*_: object) -> None:
    status.messages = ()


class FACECAP_OT_stop(Operator):
    """Stop the running job. Nothing is changed"""

    bl_idname = "facecap.stop"
    bl_label = "Stop"
    bl_options = {"INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        if status.worker is None:
            cls.poll_message_set("No job is running")
        return status.worker is not None

    def execute(self, context: Any) -> Any:
        if status.worker is not None:
            status.worker.stop()
        return {"FINISHED"}


CLASSES = (FACECAP_OT_stop,)


def register() -> None:
    bpy.app.handlers.load_pre.append(_before_load)
    bpy.app.handlers.undo_post.append(_after_undo)


def unregister() -> None:
    bpy.app.handlers.load_pre.remove(_before_load)
    bpy.app.handlers.undo_post.remove(_after_undo)
    _before_load()
