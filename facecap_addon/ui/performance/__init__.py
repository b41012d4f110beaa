"""The sidebar for curve files."""
