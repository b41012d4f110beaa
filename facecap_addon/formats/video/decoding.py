"""A local file's picture stream, opened and decoded by FFmpeg through `av`."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias

from ...core.errors import FaceCapError
from ...core.video.limits import check_length, check_size
from ...core.video.numbering import numbered

# av's own types. It is imported late, because it may be missing.
Stream: TypeAlias = Any
Frame: TypeAlias = Any

_TEXT_CODECS = ("ansi", "bintext", "xbin", "idf")  # FFmpeg would film a text file


def load_av() -> Any:
    try:
        import av
    except ImportError as error:
        raise FaceCapError(
            f"Reading a video needs the package av, which did not load ({error}). Install FaceCap again."
        ) from None
    return av


@contextmanager
def opened(path: Path) -> Iterator[Stream]:
    """The first stream of moving pictures in a file, given by its absolute path."""
    av = load_av()
    try:
        if not path.is_file():
            raise FaceCapError(f"There is no video at {str(path)!r}. Choose a movie, or the first image of a sequence.")
        if not path.stat().st_size:
            raise FaceCapError(f"{path} is empty. Copy or export it again.")
        container = _open_local(path)
    except (av.FFmpegError, OSError) as error:
        raise unreadable(path, error.strerror) from None
    with container:
        cover = av.stream.Disposition.attached_pic
        stream = next((one for one in container.streams.video if not one.disposition & cover), None)
        if stream is None and container.streams.audio:
            raise FaceCapError(f"{path} has only sound. Choose a file with moving pictures.")
        if stream is None or stream.codec_context is None or stream.codec_context.name in _TEXT_CODECS:
            raise unreadable(path, "it has no pictures of a known kind")
        check_size(str(path), stream.codec_context.width, stream.codec_context.height)
        stream.codec_context.thread_type = "SLICE" if is_still(stream) else "AUTO"
        yield stream


def _open_local(path: Path) -> Any:
    """The name is that of one file: no pattern of numbers, and no address, even inside a playlist."""
    av = load_av()
    options = {"protocol_whitelist": "file"}
    keywords = {}
    if "%" in str(path) and path.suffix[1:].lower() in {"webp", *av.ContainerFormat("image2", "w").extensions}:
        keywords["format"] = "image2"
        options["pattern_type"] = "none"
    if int(av.__version__.split(".")[0]) < 19:  # it would refuse tags that are not UTF-8
        keywords["metadata_errors"] = "replace"
    return av.open(f"file:{path}", container_options=options, **keywords)


def unreadable(path: Path, cause: str | None) -> FaceCapError:
    return FaceCapError(
        f"FaceCap cannot read {path} as a movie or an image ({cause}). If it is whole, convert it to H.264 or PNG."
    )


def is_still(stream: Stream) -> bool:
    name: str = stream.container.format.name
    return name == "image2" or name.endswith("_pipe")


def packets(stream: Stream) -> Iterator[Any]:
    """From where the file now stands to its end, or to where it is cut short."""
    with suppress(load_av().FFmpegError):
        yield from (packet for packet in stream.container.demux(stream) if packet.size)


def frames(stream: Stream) -> Generator[Frame, None, None]:
    """In the order in which they are shown. Like a player, this passes over what is damaged."""
    damage = load_av().FFmpegError
    for packet in packets(stream):
        with suppress(damage):
            yield from stream.decode(packet)
    with suppress(damage):
        yield from stream.decode(None)


def first_frame(stream: Stream, path: Path) -> Frame:
    frame = next(frames(stream), None)
    if frame is None:
        raise unreadable(path, "no frame of it can be decoded")
    return frame


def read_still(path: Path) -> Frame:
    with opened(path) as stream:
        return first_frame(stream, path)


def sequence_files(first: Path) -> list[Path]:
    """The files of an image sequence, up to its first gap."""
    files = [first]
    while (following := first.with_stem(numbered(first.stem, len(files)))) != first and following.is_file():
        files.append(following)
        check_length("The image sequence", len(files))
    return files
