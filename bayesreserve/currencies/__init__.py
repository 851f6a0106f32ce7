"""Lines in several currencies: their curves, exchange rates and conversion."""
