"""Out-of-sample scores of the default model on real outcomes. See ``__main__.py`` for usage."""
