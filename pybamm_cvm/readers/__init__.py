"""Read files and data frames into records."""
