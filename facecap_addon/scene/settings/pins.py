"""The pins that a character starts with. Left and right are the face's own."""

DEFAULT_PINS = (
    "Right eye, outer corner",
    "Left eye, outer corner",
    "Nose tip",
    "Right mouth corner",
    "Left mouth corner",
    "Chin",
)
