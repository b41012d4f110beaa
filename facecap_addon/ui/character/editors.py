"""Lend an area to the editor that clicks are needed in, and give it back as it was."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import bpy

_TAB = "FaceCap"


@dataclass
class Loan:
    """The place of an area among the screen's, which cannot dangle, and the editor that it `was` and `became`."""

    place: int
    was: str
    became: str
    tab_shown: bool = False

    def show_tab(self, context: Any) -> None:
        """Blender knows a sidebar's tabs only once it has drawn them, and lets them be chosen from 4.2."""
        area = self._area(context)
        if area is None or self.tab_shown:
            return
        sidebar = next(region for region in area.regions if region.type == "UI")
        with suppress(AttributeError, TypeError):
            sidebar.active_panel_category = _TAB
            self.tab_shown = True

    def fit_footage(self, context: Any) -> None:
        area = self._area(context)
        if area and self.became == "CLIP_EDITOR":
            region = next(region for region in area.regions if region.type == "WINDOW")
            with context.temp_override(area=area, region=region):
                bpy.ops.clip.view_all(fit_view=True)

    def give_back(self, context: Any) -> None:
        if area := self._area(context):
            area.ui_type = self.was

    def _area(self, context: Any) -> Any:
        area = dict(enumerate(context.window.screen.areas)).get(self.place)
        return area if area and area.type == self.became else None


def open_editor(context: Any, editor: str) -> Loan | None:
    """Unless the screen shows this editor, the area in use becomes it; failing that, the largest."""
    areas = list(context.screen.areas)
    if any(area.type == editor for area in areas):
        return None
    area = context.area if context.area in areas else max(areas, key=lambda area: area.width * area.height)
    loan = Loan(areas.index(area), area.ui_type, editor)
    area.type = editor
    return loan
