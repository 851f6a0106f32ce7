"""Tables for the terminal and for Jupyter, and plots of plain arrays."""
