"""From a line's claims to its technical provisions, before and after reinsurance."""
