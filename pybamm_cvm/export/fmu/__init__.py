"""The C model as an FMI 2.0 co-simulation unit."""
