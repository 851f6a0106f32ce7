"""Frozen: the default model of version 0.1.0, for the fits that it saved.

They still simulate under it, and a bridge from one fits it again to show the change of model.
No figure that it gives may change.
"""
