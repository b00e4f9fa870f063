"""The figures, pages and CSV files, made from finished results."""
