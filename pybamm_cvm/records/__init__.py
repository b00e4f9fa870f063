"""Record, the file readers and the M50T download."""
