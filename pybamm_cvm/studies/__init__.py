"""Studies of the schemes: their accuracy, their lithium drift, and the paper's results."""
