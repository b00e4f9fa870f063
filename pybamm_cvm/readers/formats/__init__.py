"""One reader for each file format. A reader returns a Table and interprets nothing."""
