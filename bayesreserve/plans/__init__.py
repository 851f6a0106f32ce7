"""An analysis as specified in TOML or on the command line, for the commands and the workbench."""
