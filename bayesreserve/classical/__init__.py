"""The closed forms: the chain ladder with its errors, Bornhuetter-Ferguson and Cape Cod."""
