"""Named curves over time, and their capture from a video alone."""
