"""Morphable models and their meshes."""
