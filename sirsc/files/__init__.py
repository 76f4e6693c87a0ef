"""Reading and writing files: decoding, CSV tables, whole-or-nothing output, and the package's own data."""
