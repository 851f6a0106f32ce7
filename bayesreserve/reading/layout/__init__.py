"""Find the tables in a grid, and convert each to records of origin, development and amounts."""
