"""Back-tests, comparisons of models, sensitivity studies and the bridge between years."""
