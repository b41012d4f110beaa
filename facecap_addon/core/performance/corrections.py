"""The points of the tracked mesh that a user can put right, and the stretch of a take that a correction reaches."""

from collections.abc import Collection, Mapping

from ..errors import runs

HANDLES = {
    "nose tip": 4,
    "left eye outer": 263,
    "left eye inner": 362,
    "right eye inner": 133,
    "right eye outer": 33,
    "left upper lid": 386,
    "left lower lid": 374,
    "right upper lid": 159,
    "right lower lid": 145,
    "left brow outer": 300,
    "left brow inner": 336,
    "right brow inner": 107,
    "right brow outer": 70,
    "left mouth corner": 291,
    "right mouth corner": 61,
    "upper lip": 0,
    "lower lip": 17,
    "chin": 152,
}
"""The landmark of each. Left is the face's own."""

FIRM = tuple(landmark for name, landmark in HANDLES.items() if "nose" in name or "eye" in name)
"""Those that no expression moves much, and that therefore place the head."""

Corrections = Mapping[int, Mapping[str, tuple[float, float]]]
"""By row and handle, the pixel at which it really is."""

REACH = 0.5  # seconds to either side, over which a correction fades
BLEND = 0.15  # seconds at each end of a stretch, over which it gives way to the rest of the take
_BRIEF = 2.0  # seconds; through a longer unsure stretch the face does more than one thing


def stretches_around(
    rows: Collection[int], lost: Collection[int], unsure: Collection[int], count: int, fps: float, reach: float = REACH
) -> list[range]:
    """The stretches of a take of `count` rows that these corrected `rows` change; those that touch are one.

    Each takes in the lost rows around its own, and the unsure ones if they are brief.
    """
    near, blend = round(reach * fps), round(BLEND * fps)
    doubtful = [run for run in runs(sorted({*lost, *unsure})) if run[1] - run[0] < _BRIEF * fps] + runs(sorted(lost))
    covered: set[int] = set()
    for row in rows:
        ends = [row - near, row + near]
        ends += [end for first, last in doubtful if first <= row <= last for end in (first - blend, last + blend)]
        covered.update(range(max(min(ends), 0), min(max(ends) + 1, count)))
    return [range(first, last + 1) for first, last in runs(sorted(covered))]
