"""Flexible flow, model refinement and texture lifting (Brand and Bhotika, 2001)."""
