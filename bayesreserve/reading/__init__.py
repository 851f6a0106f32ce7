"""Read triangles and curves from files and DataFrames.

Reading a triangle takes these stages, each in its own subpackage:

1. ``sources`` converts the file to grids of cells, and ``values`` parses numbers, dates and labels.
2. ``layout`` finds the tables in each grid.
3. ``pivoting`` arranges each table's amounts by origin and development period.
4. ``inventory`` classifies each table, from its titles and its numbers.
5. ``lines`` combines the source data into one triangle for each line, and checks the result.

Any stage may raise a question. ``triangles.reading_of`` then continues with the proposed answer,
so that all the questions can be shown together.
"""
