"""Combine the tables in use into one triangle for each line."""
