"""Named curves over time."""
