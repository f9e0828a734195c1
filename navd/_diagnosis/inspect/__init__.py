"""`navd inspect`: one pass over a file, in memory that does not grow with it."""
