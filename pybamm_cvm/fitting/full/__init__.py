"""The fit of the full model."""
