"""Frozen code: the rules of version 0.1.0, kept so that the analyses it saved can be replayed.

New analyses use nothing here. No figure that this code produces may change.
"""
