"""The rules that make a Record of a Table, whatever its format."""
