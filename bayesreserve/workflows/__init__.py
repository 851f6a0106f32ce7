"""The stages strung together, into the objects that users hold."""
