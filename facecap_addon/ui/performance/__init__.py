"""The sidebar for captured takes and curve files."""
