"""Classify the tables of a file, and decide which of them are the source data."""
