"""Files and frames into triangles and curves.

A source becomes grids of cells (``sources``); tables are found in each grid (``blocks``, ``long``,
``wide``); their labels become positions in time (``axes``) and their amounts arrays (``pivoting``);
and those are joined into one triangle for each line (``assembly``).
"""
