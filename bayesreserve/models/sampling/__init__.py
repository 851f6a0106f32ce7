"""How posteriors are drawn: by NUTS on a PyMC model, or by Gibbs sampling."""
