"""Shape and motion from one uncalibrated camera's tracks."""
