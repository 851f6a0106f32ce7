"""``fit``, ``aggregate`` and ``analyse``, and the objects that they return."""
