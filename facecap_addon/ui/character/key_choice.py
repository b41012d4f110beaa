"""Which shape keys the panel shows as taking part."""

from typing import Any

from ...scene.character.key_sets import facial_keys

_usual: dict[tuple[Any, ...], list[str]] = {}  # of the last mesh: finding them is too slow for every row of a redraw


def takes_part(character: Any, name: str) -> bool:
    if choice := character.keys.get(name):
        return choice.use
    mesh = character.mesh
    if mesh is None or mesh.data.shape_keys is None:
        return True
    state = (mesh.data.as_pointer(), len(mesh.data.vertices), *mesh.data.shape_keys.key_blocks.keys())
    if state not in _usual:
        _usual.clear()
        _usual[state] = facial_keys(mesh)
    return name in _usual[state]
