"""The benchmarks. A group is a module here whose `figures()` yields `Figure`s."""

GROUPS = (
    "triangulate",
    "long_take",
    "shoot",
    "labelling",
    "real_markers",
    "character",
    "reconstruct",
    "dots",
    "scans",
    "real_scans",
    "flow",
    "capture",
    "real_video",
    "wiring",
    "batch",
    "limits",
)
