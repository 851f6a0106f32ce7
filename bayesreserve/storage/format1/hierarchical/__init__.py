"""Frozen: the default model of version 0.1.0, for the fits that it saved.

Those fits are still simulated with this model. A bridge that starts from such a fit refits this
model, to show the effect of the change of model. No figure that this code produces may change.
"""
