"""Frozen: what version 0.1.0 did otherwise, so that the analyses which it saved still replay.

Nothing here serves a new analysis, and no figure that it gives may change.
"""
