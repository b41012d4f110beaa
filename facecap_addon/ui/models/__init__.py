"""The sidebar that builds and uses a morphable model."""
