"""The families of copulas, each with one parameter for all pairs of lines."""
