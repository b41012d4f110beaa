"""Names as Blender keeps them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from ..core.errors import FaceCapError, suggestion

_NAME_BYTES = 63


def fitted_name(name: str) -> str:
    """`name` cut to the length of a track, shape key or vertex group name, at a whole character."""
    return name.encode()[:_NAME_BYTES].decode(errors="ignore")


def without_suffixes(names: Sequence[str]) -> tuple[str, ...]:
    """Each name less the ".001" that Blender gives a duplicate, where it stays unique."""
    stems = [re.sub(r"(?<=.)\.\d{3,}$", "", name) for name in names]
    counts = Counter(stems)
    bare = [stem if counts[stem] == 1 and stem not in names else name for name, stem in zip(names, stems, strict=True)]
    return tuple(bare)


def check_shape_names(mesh: str, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse a name that is none of the `known` shape keys of the object called `mesh`."""
    for name in names:
        if name not in known:
            raise FaceCapError(f"{mesh!r} has no shape key {name!r}.{suggestion(name, known)}")
