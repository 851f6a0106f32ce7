"""How the work is run: seeds, threads, processes, limits, progress and files."""
