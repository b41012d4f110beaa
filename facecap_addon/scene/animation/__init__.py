"""Keys: written in bulk, and evaluated over time."""
