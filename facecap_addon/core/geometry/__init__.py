"""Cameras, lenses, rigid motion and meshes."""
