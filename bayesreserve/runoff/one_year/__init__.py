"""Next year's loss alone, and what it is made of."""
