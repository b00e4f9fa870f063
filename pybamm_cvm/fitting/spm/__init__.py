"""The fits of the spm model: bounded least squares, and the paper's swarm."""
