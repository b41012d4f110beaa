"""Refine a fitted actor's mesh from the pixels of their take."""
