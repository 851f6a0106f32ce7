"""Saved fits and analyses. docs/files.md describes the format."""
