"""Frozen: the default model of version 0.1.0. Users have saved its fits, so none may change."""
