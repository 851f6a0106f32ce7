"""The kinds of reinsurance. Each has its own file, and a line in ``registry``."""
