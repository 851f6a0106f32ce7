"""Back-tests, model comparisons, sensitivity studies and the bridge between valuation dates."""
