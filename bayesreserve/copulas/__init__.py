"""Dependence between lines: families, their fit, and the coupling of scenarios."""
