"""Calculations that need further fits: back-tests, and alternative assumptions."""
