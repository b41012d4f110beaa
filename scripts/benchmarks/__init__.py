"""The benchmarks. A group is a module here whose `figures()` yields `Figure`s."""

GROUPS = (
    "triangulate",
    "long_take",
    "shoot",
    "character",
    "reconstruct",
    "dots",
    "scans",
    "flow",
    "capture",
    "wiring",
    "batch",
)
