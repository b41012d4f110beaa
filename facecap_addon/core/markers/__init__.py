"""The Gaussian prior over face markers, and the solvers that use it."""
