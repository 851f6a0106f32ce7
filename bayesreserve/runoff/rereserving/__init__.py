"""Setting the reserve afresh at the end of each simulated year."""
