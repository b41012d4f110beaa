"""The commands that do one job each, which a batch can run too. One module a feature."""

from . import (
    animate,
    calibration,
    cameras,
    capture,
    character,
    correcting,
    markers,
    models,
    performance,
    reconstruct,
    registration,
    samples,
    tracks,
    video,
    wiring,
)

JOB_COMMANDS = (
    *animate.COMMANDS,
    *wiring.COMMANDS,
    *correcting.COMMANDS,
    *capture.COMMANDS,
    *markers.COMMANDS,
    *character.COMMANDS,
    *reconstruct.COMMANDS,
    *video.COMMANDS,
    *models.COMMANDS,
    *registration.COMMANDS,
    *calibration.COMMANDS,
    *performance.COMMANDS,
    *tracks.COMMANDS,
    *cameras.COMMANDS,
    *samples.COMMANDS,
)
