"""From a grid of cells to its tables, and from a table to arrays by origin and development."""
