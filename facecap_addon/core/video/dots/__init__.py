"""Painted dots: found, linked into tracks, and solved."""
