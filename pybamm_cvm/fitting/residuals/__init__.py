"""A file for each kind of residual that a fit can sum."""
