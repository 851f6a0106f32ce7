"""Files and frames into triangles and curves.

A source becomes grids of cells (``sources``); tables are found in each grid (``long``, ``wide``);
their labels become positions in time (``axes``) and their amounts arrays (``pieces``); and those
are joined into one triangle for each line (``assembly``).
"""
