"""The rules that turn a Table into a Record, the same for every format."""
