"""A cell and its parts, as plain data."""
