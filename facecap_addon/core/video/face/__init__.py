"""What learned landmarks give the pinned trackers: pins, a neutral frame and blinks."""
