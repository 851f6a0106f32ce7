"""From ranks to the estimate and the posterior of each family."""
