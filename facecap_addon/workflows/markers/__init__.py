"""Priors, and the marker solve."""
