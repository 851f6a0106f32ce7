"""The joint scenarios that a coupling gives: their dependence, and their whole paths."""
