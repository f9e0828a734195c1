"""One folder for each device or file format, and the tables that name them."""
