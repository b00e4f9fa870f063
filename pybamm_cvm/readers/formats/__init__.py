"""A file for each format. Each gives a Table, and interprets nothing."""
