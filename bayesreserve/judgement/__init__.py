"""Actuarial judgement, as options that all models share."""
