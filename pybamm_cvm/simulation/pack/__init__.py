"""What `run_experiment` and `simulate` do for a pack, beside what they do for a cell."""
