"""What the figures do not depend on: threads, processes, progress and files; and their seeds."""
