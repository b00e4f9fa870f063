"""What leaves this package: a file or folder for each format. `formats` lists them."""
