"""Files and frames into triangles and curves.

A source becomes grids of cells (``sources``), whose text becomes numbers, dates and labels
(``values``). ``layout`` finds every table in each grid, and ``pivoting`` puts a table's amounts
in their cells. ``inventory`` decides what each table is: rules give evidence from its words
and its numbers, and ``inventory.decision`` weighs it. ``lines`` joins the tables that hold the data
into one triangle for each line, and checks the result. Any step may raise ``questions``, and
``triangles.reading_of`` reads on with the proposed answers until it has them all.
"""
