"""Solvers on arrays: numpy and scipy only, no bpy and no files."""
