"""The morphable model, hole filling and scan registration of Basso (2006)."""
