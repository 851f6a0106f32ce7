"""Plots of plain tables and arrays. Result objects call these to implement their plot methods."""
