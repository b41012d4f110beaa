"""The sidebar of the marker solve."""
