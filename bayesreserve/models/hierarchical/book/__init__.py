"""The parameters that describe a whole book, as a user sees them and sets their priors."""
