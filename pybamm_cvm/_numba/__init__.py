"""Compiling with numba: the settings, the cache on disk, and the lanes."""
