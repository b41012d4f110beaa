"""The sidebar that tracks footage."""
