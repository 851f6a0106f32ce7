"""Files and frames into triangles and curves.

A source becomes grids of cells (``sources``), whose text becomes numbers, dates and labels
(``values``). ``layout`` finds every table in each grid, and ``pivoting`` puts a table's amounts
in their cells. ``inventory`` decides what each table is: first by its words, then by its numbers.
``lines`` joins those that hold the data into one triangle for each line.
"""
