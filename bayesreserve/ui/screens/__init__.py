"""The data that the screens' templates display."""
