"""Build, keep and use morphable models."""
