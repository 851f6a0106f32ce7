"""Re-reserving: recalculating the best estimate at the end of each simulated year."""
