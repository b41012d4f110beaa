"""When a movie's sound starts."""

from pathlib import Path

from .decoding import opened


def sound_delay(path: Path) -> float | None:
    """The seconds from the first picture to the sound's first sample; None if there is no sound."""
    with opened(path) as pictures:
        for sound in pictures.container.streams.audio[:1]:
            first, shown = (float((own.start_time or 0) * own.time_base) for own in (sound, pictures))
            return first - shown
    return None
