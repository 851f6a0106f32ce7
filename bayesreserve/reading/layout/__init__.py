"""From a grid of cells to triangles."""
