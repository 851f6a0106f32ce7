"""``python -m bayesreserve``."""

from bayesreserve.cli import main

main()
