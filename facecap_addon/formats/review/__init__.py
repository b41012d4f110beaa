"""A review as an archive and as a report."""
