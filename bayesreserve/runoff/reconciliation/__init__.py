"""The way from the chain ladder's reserve to a line's own, in steps that add up."""
