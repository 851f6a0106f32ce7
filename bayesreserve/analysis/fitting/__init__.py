"""From a model and a triangle to chains that can be trusted."""
