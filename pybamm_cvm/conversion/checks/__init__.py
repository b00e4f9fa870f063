"""What a parameter set says that no cell has, that it contradicts, or that we leave out."""
