"""A user's character: read as a model, and keyed."""
