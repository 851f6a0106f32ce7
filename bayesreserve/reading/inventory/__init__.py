"""What each table of a file is, and which of them hold the data."""
