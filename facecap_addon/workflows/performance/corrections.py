"""The points that a user has put right, kept beside the stored performance. Panels read them, so no scipy."""

from dataclasses import dataclass, field, replace

from bpy.types import Text

from ...core.errors import FaceCapError
from ...core.performance.corrections import HANDLES, REACH, Corrections, stretches_around
from ...scene.storage import records, texts

KEY = "facecap_corrections"


@dataclass(frozen=True)
class Kept:
    """The `points`, the rows on which they have changed since (`unsolved`), and the stretches that are `solved`."""

    points: Corrections = field(default_factory=dict)
    unsolved: frozenset[int] = frozenset()
    solved: tuple[range, ...] = ()

    def changed(self, points: Corrections) -> "Kept":
        """With these as well. A row that is given no points loses its own."""
        merged = {**self.points, **{row: own and {**self.points.get(row, {}), **own} for row, own in points.items()}}
        kept = {row: own for row, own in sorted(merged.items()) if own}
        rows = (row for row in {*self.unsolved, *points} if row in kept or any(row in one for one in self.solved))
        return replace(self, points=kept, unsolved=frozenset(rows))


@dataclass(frozen=True)
class Due:
    """The `stretches` to solve, and the solved ones that must be `undone` first."""

    stretches: list[range]
    undone: list[range]

    @property
    def shown(self) -> list[range]:
        """Those to tell the user of."""
        return self.stretches or self.undone


def kept_corrections(text: Text) -> Kept:
    record, rows = records.read(text, KEY), range(texts.summary(text).get("frames", 0))
    try:
        points = {
            int(row): {name: (float(x), float(y)) for name, (x, y) in own.items()}
            for row, own in record.get("points", {}).items()
        }
        solved = tuple(range(first, last + 1) for first, last in record.get("solved", ()))
        kept = Kept(points, frozenset(map(int, record.get("unsolved", ()))), solved)
        named = (*points, *kept.unsolved, *(one[end] for one in solved for end in (0, -1)))
        if all(row in rows and points.get(row, {}).keys() <= HANDLES.keys() for row in named):
            return kept
    except (AttributeError, IndexError, TypeError, ValueError):
        pass
    raise FaceCapError(f"The custom property {KEY!r} of {text.name!r} is damaged. Delete it.")


def shown_corrections(text: Text) -> Kept:
    """For panels, which must not raise."""
    try:
        return kept_corrections(text)
    except FaceCapError:
        return Kept()


def keep_corrections(text: Text, kept: Kept) -> None:
    check_own(text)
    solved = [[rows[0], rows[-1]] for rows in kept.solved]
    records.write(text, KEY, {"points": kept.points, "unsolved": sorted(kept.unsolved), "solved": solved})


def check_own(text: Text) -> None:
    if text.library:
        raise FaceCapError(f"The performance {text.name!r} is linked from another file. Correct it there.")


def due_stretches(text: Text, kept: Kept, reach: float = REACH, row: int | None = None) -> Due:
    """For the unsolved corrections; or else for the solved stretch that this `row` is in."""
    summary = texts.summary(text)
    found = summary.get("captured", summary)
    lost, unsure = ([frame - 1 for frame in found[kind]] for kind in ("lost", "unsure"))
    touched = set(kept.unsolved) or ({row} if row is not None else set())
    due = Due([], [])
    while True:  # An earlier stretch that a new one reaches into is solved with it, and may reach further.
        undone = [rows for rows in kept.solved if not touched.isdisjoint(rows)]
        touched.update(*undone)
        rows = touched & kept.points.keys()
        stretches = stretches_around(rows, lost, unsure, found["frames"], found["fps"], reach)
        touched.update(*stretches)
        if due == (due := Due(stretches, undone)):
            return due
