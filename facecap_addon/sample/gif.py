"""A short movie as a small looping GIF, which a web page shows without a player."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

from ..formats.files import PathLike, replacing

_FPS, _HEIGHT, _COLOURS = 12.5, 200, 40  # a GIF counts time in hundredths of a second


def write_gif(path: PathLike, movie: PathLike, *, overwrite: bool = False) -> None:
    import av

    with av.open(f"file:{movie}") as source:
        graph = _filters(source.streams.video[0])
        for frame in source.decode(video=0):
            graph.push(frame)
    graph.push(None)
    frames = []
    with suppress(av.EOFError):
        while True:
            frames.append(graph.pull())
    with replacing(path, overwrite=overwrite) as temporary, av.open(f"file:{temporary}", "w", format="gif") as gif:
        stream: Any = gif.add_stream("gif", Fraction(_FPS))
        stream.pix_fmt, stream.width, stream.height = "pal8", frames[0].width, frames[0].height
        for frame in frames:
            gif.mux(stream.encode(frame))
        gif.mux(stream.encode())


def _filters(source: Any) -> Any:
    """One palette for the whole movie, and no dither, so that what stands still costs nothing."""
    from av.filter import Graph

    graph: Any = Graph()
    split, paint = graph.add("split"), graph.add("paletteuse", "dither=none")
    palette = graph.add("palettegen", f"max_colors={_COLOURS}:stats_mode=diff")
    shrink = graph.add("scale", f"-2:{_HEIGHT}:flags=area")
    graph.link_nodes(graph.add_buffer(template=source), graph.add("fps", str(_FPS)), shrink, split)
    split.link_to(paint, 0, 0)
    split.link_to(palette, 1, 0)
    palette.link_to(paint, 0, 1)
    paint.link_to(graph.add("buffersink"))
    graph.configure()
    return graph
