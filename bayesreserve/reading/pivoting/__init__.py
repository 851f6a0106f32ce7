"""Arrange a table of records into arrays by origin and development period."""
