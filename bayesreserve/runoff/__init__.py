"""From a posterior to future payments and yearly re-reserving, for any model."""
