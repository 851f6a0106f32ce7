"""Simulated futures, and the choice of which to simulate."""
