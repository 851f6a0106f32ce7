"""The default model on real outcomes, out of sample. ``__main__.py`` says how to run it."""
