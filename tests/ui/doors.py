"""Every panel and overlay drawn without a window, and stored data made to look like a newer FaceCap's."""

import io
import json

import bpy
import numpy as np

from facecap_addon import ui
from facecap_addon.formats.archive import pack
from facecap_addon.scene import settings


class Layout:
    """Takes what a panel draws, and keeps its words."""

    def __init__(self, words):
        self.words = words

    def label(self, *, text="", **_):
        self.words.append(text)

    def __getattr__(self, name):
        return lambda *_, **__: Layout(self.words)


def drawn_words():
    """The words of every section that shows, on every path."""
    words, saved = [], settings.of(bpy.context.scene)
    chosen = saved.path
    for path in saved.bl_rna.properties["path"].enum_items.keys():  # noqa: SIM118
        saved.path, shown = path, {None}
        for panel in (cls for cls in ui._CLASSES if cls.__name__.startswith("FACECAP_PT_view")):
            if getattr(panel, "bl_parent_id", None) in shown and panel.poll(bpy.context):
                shown.add(panel.__name__)
                panel.draw(type("Drawn", (), {"layout": Layout(words)}), bpy.context)
    saved.path = chosen
    return " ".join(words)


def operators():
    names = (cls.bl_idname for cls in ui._CLASSES if cls.__name__.startswith("FACECAP_OT"))
    return {name: getattr(bpy.ops.facecap, name.partition(".")[2]) for name in names}


def blocks():
    data = bpy.data
    return [*data.objects, *data.meshes, *data.movieclips, *data.actions, *data.texts]


def stored_kinds():
    """The kinds of versioned data in the open file."""
    keys = {(key, block) for block in blocks() for key in block.keys() if key.startswith("facecap_")}  # noqa: SIM118
    kinds = {key.removesuffix("_version") for key, _ in keys if key.endswith("_version")}
    kinds |= {key for key, block in keys if hasattr(block[key], "to_dict") and "version" in block[key]}
    return sorted({"settings", *kinds, *(block[key] for key, block in keys if key == "facecap_kind")})


def make_newer(kind):
    """Give all data of a kind a later version and, where it has one, another layout."""
    if kind == "settings":
        settings.of(bpy.context.scene).version = 2
    for block in blocks():
        if block.get("facecap_kind") == kind:
            archived = "facecap_version" in np.load(io.BytesIO(block["facecap_data"]))
            del block["facecap_data"]
            block["facecap_data"] = pack(kind, 2, {}) if archived else b"a later layout"
            block["facecap_summary"] = json.dumps({"frames": "many", "fps": []} if archived else {"version": 2})
        elif f"{kind}_version" in block:
            block[kind], block[f"{kind}_version"] = '["a later layout"]', 2
        elif hasattr(block.get(kind), "to_dict"):
            block[kind]["version"] = 2


def stored(kind):
    """What is stored of a kind, to compare."""
    if kind == "settings":
        return settings.of(bpy.context.scene).version
    texts = [
        (block["facecap_data"], block["facecap_summary"]) for block in blocks() if block.get("facecap_kind") == kind
    ]
    records = [(block[kind], block.get(f"{kind}_version")) for block in blocks() if kind in block]
    return {*texts, *((str(getattr(value, "to_dict", value.__str__)()), version) for value, version in records)}
