"""An analysis as a chain of stages: its options, the key of each stage, and running them."""
