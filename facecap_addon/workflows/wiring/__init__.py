"""Wire any character to the ARKit curves, and animate it from a performance."""
