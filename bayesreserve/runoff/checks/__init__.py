"""Checks of a forecast, which give its warnings and notices."""
