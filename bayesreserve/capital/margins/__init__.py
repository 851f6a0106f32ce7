"""The risk margins. Each paper has one file, with its formulas and their use on simulated lines."""
