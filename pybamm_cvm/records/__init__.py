"""The Record class, which holds the samples of one test."""
