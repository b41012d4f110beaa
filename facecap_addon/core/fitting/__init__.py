"""Fit a linear Gaussian model, and the head pose that carries it, to evidence about its points."""
