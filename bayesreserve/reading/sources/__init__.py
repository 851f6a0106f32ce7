"""Convert the bytes of a file, or a DataFrame, to grids of cells."""
