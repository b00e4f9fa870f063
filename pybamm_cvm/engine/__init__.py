"""The compiled models, and how they are stepped."""
