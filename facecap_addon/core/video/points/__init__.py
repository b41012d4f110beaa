"""Points of bare skin, followed with no model."""
