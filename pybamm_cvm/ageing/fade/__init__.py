"""The fade law: how fast a cell wears under each condition, fitted to an ageing test."""
