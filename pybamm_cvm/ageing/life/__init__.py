"""Life: repeat a duty for years on a cell that ages by a fade law."""
