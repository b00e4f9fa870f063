"""Each piece of physics, written once, for the engines, the fit and the filter."""
