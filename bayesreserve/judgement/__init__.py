"""An actuary's own view, as options that belong to no one model."""
