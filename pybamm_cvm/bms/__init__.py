"""State space, C export and state-of-charge estimator."""
