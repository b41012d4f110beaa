"""Cameras and time offsets from the face alone."""
