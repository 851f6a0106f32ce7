"""Model comparison: each model's figures, and how well it forecasts held-out claims."""
