"""How soon a track file past a limit, or of no known format, is refused."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from facecap_addon.core.errors import FaceCapError
from facecap_addon.formats.tracks.files import read_tracks

from .measuring import Figure, timed

MOST_SECONDS = 3


def contents() -> Iterator[tuple[str, str]]:
    yield "1.5 million frames", "frame,track,x,y\n" + "".join(f"{n},a,100.5,200.25\n" for n in range(1_500_000))
    yield "200,000 tracks", "frame" + "".join(f",t{n}_x,t{n}_y" for n in range(200_000)) + "\n1" + ",1.5" * 400_000
    yield "38 MB of one-letter lines", "a\n" * 19_000_000


def refuse(path: Path) -> None:
    try:
        read_tracks(path)
    except FaceCapError:
        return
    raise SystemExit("A file past a limit was read.")


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tracks.csv")
        for title, content in contents():
            path.write_text(content)
            yield Figure(f"{title}: seconds to refuse", timed(partial(refuse, path))[1], most=MOST_SECONDS)
