"""Files and frames into triangles and curves.

A source becomes grids of cells (``sources``), whose text becomes numbers, dates and labels
(``values``). In ``layout``, tables are found in each grid (``table_search``, ``long``, ``wide``);
their labels become positions in time (``axes``) and their amounts arrays (``pivoting``); and those
are joined into one triangle for each line (``assembling``).
"""
