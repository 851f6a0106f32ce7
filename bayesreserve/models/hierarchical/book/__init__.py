"""The portfolio-level parameters: their public names, their values and user-specified priors."""
