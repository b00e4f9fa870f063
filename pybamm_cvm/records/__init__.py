"""Record: the samples of one test."""
