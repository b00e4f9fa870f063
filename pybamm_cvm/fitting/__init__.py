"""What is fitted, objectives, optimisers and uncertainty."""
