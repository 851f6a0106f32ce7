"""Figures as tables to read and as files to keep."""
