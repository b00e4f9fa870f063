"""Convergence, conservation, timing, the paper, and the main job."""
