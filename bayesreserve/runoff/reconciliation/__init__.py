"""The reconciliation from the chain-ladder reserve to a line's reserve, in additive steps."""
