"""From the tables that are used to one triangle for each line."""
