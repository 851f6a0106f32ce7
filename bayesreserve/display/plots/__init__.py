"""Plots of plain tables and arrays. They lie below the stages, whose results plot themselves."""
