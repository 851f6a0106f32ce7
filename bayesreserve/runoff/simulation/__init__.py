"""Simulating scenarios, and choosing which to simulate."""
