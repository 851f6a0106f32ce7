"""From a grid of cells to its tables, each as records of origin, development and amounts."""
