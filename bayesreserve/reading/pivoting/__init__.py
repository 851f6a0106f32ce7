"""From a table of records to arrays by origin and development."""
