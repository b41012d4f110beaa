"""2D tracks: a module for each tool's format."""
