"""Diffusion schemes, as matrices on the unit sphere."""
