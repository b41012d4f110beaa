"""The morphable model, its uses and hole filling (Basso, 2006)."""
