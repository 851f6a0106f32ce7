"""Models side by side: their figures, and how well they forecast claims held out from them."""
