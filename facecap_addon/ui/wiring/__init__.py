"""The front door: a video or a curve file onto any character, its takes and its wiring."""
