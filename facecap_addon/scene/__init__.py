"""Blender data to and from the core types. Call these on the main thread only."""
