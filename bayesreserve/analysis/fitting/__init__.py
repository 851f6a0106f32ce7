"""Sampling a model's posterior, with convergence checks and retries."""
