"""An analysis as a TOML file or a command line states it, for the commands and the workbench."""
